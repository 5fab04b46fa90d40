# PostgreSQL, the API and as many workers as wanted. It needs two secrets, here or in .env:
#   export POSTGRES_PASSWORD=$(openssl rand -hex 24) ICTREE_API_KEYS=$(openssl rand -hex 24)
#   docker compose up --build --scale worker=3
name: ictree

x-ictree: &ictree
  build: .
  init: true
  restart: unless-stopped
  # Longer than ICTREE_DRAIN_SECONDS, so that running fits can end.
  stop_grace_period: 40s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    database:
      condition: service_healthy
  healthcheck:
    test: [CMD, python, -m, service.probe]
    interval: 10s
    timeout: 6s
    start_period: 60s

x-database: &database
  ICTREE_DATABASE_URL: postgresql://ictree@database:5432/ictree
  ICTREE_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random string}

services:
  database:
    image: docker.io/library/postgres:15.13-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: ictree
      POSTGRES_DB: ictree
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random string}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that first sets up the database listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=ictree]
      interval: 5s
      timeout: 5s
      start_period: 30s

  api:
    <<: *ictree
    command: [serve, --host, 0.0.0.0, --no-worker]
    environment:
      <<: *database
      ICTREE_API_KEYS: ${ICTREE_API_KEYS:?set ICTREE_API_KEYS to a long random string}
      ICTREE_READ_API_KEYS: ${ICTREE_READ_API_KEYS:-}
    ports:
      - ${ICTREE_PUBLISH:-127.0.0.1:8000}:8000

  worker:
    <<: *ictree
    command: [worker]
    environment:
      <<: *database
      ICTREE_HEARTBEAT_FILE: ${ICTREE_HEARTBEAT_FILE:-/dev/shm/ictree-heartbeat}

volumes:
  database:
