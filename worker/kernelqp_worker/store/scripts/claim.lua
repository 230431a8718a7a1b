#!lua flags=allow-oom
-- Lease the most urgent job of the owner whose turn it is. Small items that follow it in the same batch come along,
-- up to a fair share, and stay queued until the slot reports that they have begun.
local FIRST_SHARE, MAX_SHARE, SHARE_BYTES = 50, 200, 1000000

-- Where a payload lies in its submission's file. Nil if there is no such file.
local function span_in(field)
  local offset, size = string.match(field or '', '(%d+) (%d+)')
  return tonumber(offset), tonumber(size)
end

local reach = reach_of(args.megabytes)
local owner = take_turn(reach)
if not owner then return {} end
local function next_ids(count) return call('ZRANGE', queue_of(owner), reach, '+inf', 'BYSCORE', 'LIMIT', 0, count) end

local first = read('job', next_ids(1)[1])
local submission = first.batch and read('batch', first.batch) or first
local wanted = first.batch == args.held_batch and math.min(args.wanted, MAX_SHARE) or FIRST_SHARE
local fair = math.ceil(call('ZCARD', queue_of(owner)) / math.max(live_workers(), 1))
local ids = first.batch and next_ids(math.min(wanted, fair)) or { first.id }
local claims, leases, bytes = {}, {}, 0
local lease_end, start = whole(now + args.duration), span_in(first.span)

for place, id in ipairs(ids) do
  local batch, failures, attempts, span, results_in = unpack(
    call('HMGET', key('job', id), 'batch', 'failures', 'attempts', 'span', 'results_in'))
  local offset, size = span_in(span)
  -- A job that has lost a worker runs alone, so that it can take no other down with it.
  if place > 1 and (batch ~= first.batch or failures) then break end
  -- A share is read from its file in one piece.
  if offset and offset ~= start + bytes then break end
  call('HSET', key('job', id), 'lease', args.lease)
  size = size or call('STRLEN', key('payload', id))
  local payload = not span and size <= LARGE_BYTES and call('GET', key('payload', id))
  local result_file = results_in and file_name(results_in, id, args.lease) or ''
  claims[place] = { id, (attempts or 0) + 1, payload or size, result_file }
  leases[2 * place - 1], leases[2 * place] = lease_end, id
  bytes = bytes + size
  if failures or size > LARGE_BYTES or bytes > SHARE_BYTES then break end
end

dequeue(owner, { unpack(ids, 1, #claims) })
call_with_all('ZADD', LEASES, leases)
begin(first, now)
local file = { file_in(submission.payload_file) or '', start or 0, select(2, span_in(submission.span)) or 0 }
local name = call('HGET', account(owner), 'name') or ''
return { owner, name, first.batch or '', first.time_limit, file, claims, first.format }
