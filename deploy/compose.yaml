# Put the settings in deploy/.env (see northmark.env.example), then: docker compose -f deploy/compose.yaml up --build -d
name: northmark

x-northmark: &northmark
  image: localhost/northmark
  pull_policy: never
  restart: unless-stopped
  env_file: .env
  environment:
    DATABASE_URL: postgres://northmark:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}@database/northmark
    CELERY_BROKER_URL: redis://broker/0
    NORTHMARK_HOME: /var/lib/northmark
  volumes:
    - home:/var/lib/northmark
  depends_on:
    migrate:
      condition: service_completed_successfully
    broker:
      condition: service_healthy

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: northmark
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, northmark]
      interval: 5s
      retries: 20

  # The broker keeps nothing on disk: the database is the truth, and the sweep sends lost jobs again.
  broker:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  migrate:
    <<: *northmark
    build:
      context: ..
      dockerfile: deploy/Containerfile
    restart: "no"
    command: [northmark, migrate]
    depends_on:
      database:
        condition: service_healthy

  web:
    <<: *northmark
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 30s

  worker:
    <<: *northmark
    command: [celery, --app, northmark.celery, worker]
    stop_grace_period: 2m

  beat:
    <<: *northmark
    command: [celery, --app, northmark.celery, beat]

volumes:
  database:
  home:
