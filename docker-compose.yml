# docker compose up --build --scale worker=3
name: targetrange

x-targetrange: &targetrange
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *targetrange
    command: ["serve", "--host", "0.0.0.0", "--workers", "0"]
    environment:
      TARGETRANGE_REDIS_URL: redis://redis:6379/0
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
      start_period: 60s

  worker:
    <<: *targetrange
    command: ["worker"]
    environment:
      TARGETRANGE_REDIS_URL: redis://redis:6379/0
      # Workers on one host share its cores: keep workers times threads within them.
      TARGETRANGE_THREADS: ${TARGETRANGE_THREADS:-2}

  redis:
    image: redis:7.2-alpine
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    restart: unless-stopped
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 60

volumes:
  redis-data:
