# Needs REDIS_PASSWORD (letters and digits) and KERNELQP_API_KEYS (name:key,name:key), in the environment or in .env.
# Every other setting in .env reaches the API and the workers too.
x-kernelqp: &kernelqp
  build: .
  init: true
  restart: unless-stopped
  # Keep it 10 seconds longer than KERNELQP_DRAIN_SECONDS.
  stop_grace_period: ${STOP_GRACE_PERIOD:-20s}
  env_file:
    - path: .env
      required: false
  volumes:
    - files:/home/kernelqp/data
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  KERNELQP_REDIS_URL: ${KERNELQP_REDIS_URL:-redis://:${REDIS_PASSWORD}@redis:6379/0}
  KERNELQP_FILES_URL: ${KERNELQP_FILES_URL:-/home/kernelqp/data/files}

services:
  redis:
    image: valkey/valkey:9
    command:
      - valkey-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes:
      - redis-data:/data
    restart: unless-stopped
    healthcheck:
      test: ["CMD-SHELL", "valkey-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 2m

  api:
    <<: *kernelqp
    command: ["kernelqp", "serve"]
    environment:
      <<: *store
      KERNELQP_API_KEYS: ${KERNELQP_API_KEYS:-}
      KERNELQP_PORT: ${KERNELQP_PORT:-8000}
      KERNELQP_WORKERS: ${KERNELQP_WORKERS:-0}
    ports:
      - 127.0.0.1:${KERNELQP_PORT:-8000}:${KERNELQP_PORT:-8000}
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - "import os, httpx; httpx.get('http://127.0.0.1:%s/healthz' % os.environ['KERNELQP_PORT']).raise_for_status()"
      interval: 15s
      start_period: 30s

  # One slot each: `docker compose up --scale worker=N`.
  worker:
    <<: *kernelqp
    command: ["kernelqp", "worker"]
    environment:
      <<: *store
      # A worker has no use for the keys.
      KERNELQP_API_KEYS: ""
      KERNELQP_CONCURRENCY: ${KERNELQP_CONCURRENCY:-1}
      KERNELQP_DRAIN_SECONDS: ${KERNELQP_DRAIN_SECONDS:-10}
    healthcheck:
      test: ["CMD", "python", "-m", "kernelqp_worker.health"]
      interval: 30s
      start_period: 2m

volumes:
  files:
  redis-data:
