# Needs two secrets in a file named .env, where any other TARGETRANGE_* setting may go too.
# docs/deployment.md has the steps.
name: targetrange

x-redis-url: &redis-url
  TARGETRANGE_REDIS_URL: redis://:${REDIS_PASSWORD:?put a password of letters and digits in .env}@redis:6379/0

x-targetrange: &targetrange
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *targetrange
    command: ["serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "0"]
    environment:
      <<: *redis-url
      TARGETRANGE_API_KEYS: ${TARGETRANGE_API_KEYS:?put owner and key in .env, with a colon between}
    ports:
      - "127.0.0.1:${TARGETRANGE_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8000/readyz", timeout=4)
      interval: 10s
      timeout: 5s
      start_period: 120s

  # Replicas find each other through Redis and share the host's cores.
  worker:
    <<: *targetrange
    command: ["worker"]
    environment:
      <<: *redis-url
      TARGETRANGE_API_KEYS: "" # A worker has no use for them.

  redis:
    image: redis:7.2-alpine
    # The default limit is half the host's memory, or twice what the volume held when first limited.
    # The image's entry point gives up root.
    command:
      - sh
      - -ec
      - |
        [ -s first-size ] || echo $$(($$(du -sk . | cut -f1) * 1024)) > first-size || true
        half=$$(($$(awk '/^MemTotal/ {print $$2}' /proc/meminfo) * 512))
        first=$$(cat first-size || true)
        twice=$$((2 * $${first:-0}))
        exec $$(command -v docker-entrypoint.sh) redis-server \
          --appendonly yes --appendfsync always --requirepass "$$REDISCLI_AUTH" \
          --maxmemory "$${MAX_BYTES:-$$((half > twice ? half : twice))}" \
          --maxmemory-policy noeviction "$$@"
      - redis-server
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
      MAX_BYTES: ${TARGETRANGE_MAX_STORE_BYTES:-}
    restart: unless-stopped
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 5
      start_period: 10m # It loads every policy before it answers.

volumes:
  redis-data:
