# The adapter with PostgreSQL. In config/.env, put SIERRA_API_URL, SIERRA_API_KEY,
# SIERRA_API_SECRET, ADAPTER_HTTP_TOKEN, POSTGRES_PASSWORD and any other settings. Then:
#   docker compose -f config/compose.yml up -d --build
name: sierra-adapter

services:
  adapter:
    build: ..
    command: ["run", "--backfill"]
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    env_file: .env
    environment:  # these beat the file
      ADAPTER_HTTP_TOKEN: ${ADAPTER_HTTP_TOKEN:?set a long random secret in config/.env}
      ADAPTER_DATABASE_URL: postgresql://adapter@postgres/sierra?sslmode=disable
      # Apart from the URL, so that the password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in config/.env}
      ADAPTER_LISTEN: 0.0.0.0:8650
      ADAPTER_LOG_FORMAT: ${ADAPTER_LOG_FORMAT:-json}
    ports:
      - 127.0.0.1:8650:8650
    volumes:
      - data:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8650/healthz", timeout=5)
      interval: 30s
      timeout: 10s
      start_period: 60s

  postgres:
    image: postgres:16
    shm_size: 1gb  # parallel queries and vacuums outgrow the default of 64 MB
    restart: unless-stopped
    environment:
      POSTGRES_USER: adapter
      POSTGRES_DB: sierra
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in config/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "adapter", "-d", "sierra"]
      interval: 5s
      retries: 20

volumes:
  data:
  postgres:
