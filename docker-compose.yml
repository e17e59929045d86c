# DigiP on one Docker host, behind a reverse proxy. docs/production.md says what goes in .env: no secret has a default.

x-container: &container
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-digip: &digip
  <<: *container
  build: .
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  env_file: .env
  environment:
    DIGIP_URL: ${DIGIP_URL:?the public address}
    DIGIP_SECRET_KEY: ${DIGIP_SECRET_KEY:?64 random hex digits}
    DATABASE_URL: postgres://digip:${POSTGRES_PASSWORD:?random hex digits}@postgres:5432/digip
    REDIS_URL: redis://:${REDIS_PASSWORD:?random hex digits}@redis:6379/0
    DIGIP_CLAMD: clamav:3310
    DIGIP_LOG_FORMAT: ${DIGIP_LOG_FORMAT:-json}
  volumes:
    # One volume, so that an upload joins the archive without being copied.
    - data:/var/lib/digip
    - ./secrets:/etc/digip:ro
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

x-timing: &timing
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 5m

x-alive: &alive
  <<: *timing
  test: ["CMD-SHELL", "find /tmp/alive -mmin -1 | grep -q ."]

services:
  web:
    <<: *digip
    command: [digip, web, --host, 0.0.0.0, --port, "8000"]
    # Loopback only: DigiP believes the proxy's forwarded headers.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/healthz')"]

  worker-ingest:
    <<: *digip
    command: [digip, worker, ingest, --alive-file, /tmp/alive]
    healthcheck: *alive
    depends_on: &scanned
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}
      # Without it, the first SIPs after each start would go unscanned.
      clamav: {condition: service_healthy}

  worker-bulk:
    <<: *digip
    command: [digip, worker, bulk, --alive-file, /tmp/alive]
    healthcheck: *alive
    depends_on: *scanned

  beat:
    <<: *digip
    command: [digip, beat, --alive-file, /tmp/alive]
    healthcheck: *alive

  sftp:
    <<: *digip
    command: [digip, sftp, --host, 0.0.0.0, --port, "2222"]
    ports: ["2222:2222"]
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import socket; assert socket.create_connection(('127.0.0.1', 2222), 5).recv(4) == b'SSH-'"]

  postgres:
    <<: *container
    image: postgres:18
    user: postgres
    command: [postgres, -c, max_connections=300, -c, shared_buffers=512MB, -c, work_mem=16MB, -c, random_page_cost=1.1, -c, jit=off]
    shm_size: 512m
    stop_grace_period: 1m
    environment:
      POSTGRES_USER: digip
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?random hex digits}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      <<: *timing
      # Over TCP: while the image sets up the database, it answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, digip]

  redis:
    <<: *container
    image: redis:8
    user: redis
    # Nothing on disk: a lost message is found again in PostgreSQL.
    command: [redis-server, --port, "6379", --save, "", --appendonly, "no", --requirepass, "${REDIS_PASSWORD:?random hex digits}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?random hex digits}
    healthcheck:
      <<: *timing
      test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]

  clamav:
    <<: *container
    image: clamav/clamav:stable
    user: clamav
    entrypoint: /init-unprivileged
    volumes:
      - clamav:/var/lib/clamav
      - ./docs/deploy/clamd.conf:/etc/clamav/clamd.conf:ro
    healthcheck:
      <<: *timing
      test: [CMD, clamdcheck.sh]
      start_period: 15m

volumes:
  data:
  postgres:
  clamav:
