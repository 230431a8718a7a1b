#!/bin/sh
# Submit a problem, follow it, and fetch its result and its trace, with curl alone.
set -eu
url=${KERNELQP_URL:-http://127.0.0.1:8000}
call() { curl --silent --show-error --fail-with-body -H "Authorization: Bearer ${KERNELQP_API_KEY:-none}" "$@"; }

job=$(call "$url/v1/jobs" --data-binary '{
  "problem": {"Q": [[2, 0], [0, 2]], "c": [-2, -5], "A": [[1, 1]], "row_upper": [2], "lower": 0},
  "labels": {"example": "curl"}
}')
id=$(echo "$job" | sed 's/^{"id":"\([^"]*\)".*/\1/')

call --no-buffer "$url/v1/jobs/$id/events" | grep '"state"'
call "$url/v1/jobs/$id/result"
echo
call "$url/v1/jobs/$id/trace?format=csv"
