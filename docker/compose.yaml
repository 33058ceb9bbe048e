# PostgreSQL, the service and the demo's agents. From the repository's root:
#   docker compose -f docker/compose.yaml up --build
# Then open http://127.0.0.1:8000 and sign in with the token that this prints:
#   docker compose -f docker/compose.yaml exec walras cat walras-admin.token
x-walras: &walras
  build: {context: .., dockerfile: docker/Dockerfile}
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: walras
      # No port is published: only these containers use the database.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-walras}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, because the server that initialises a new volume answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=walras]
      interval: 2s
      retries: 60

  walras:
    <<: *walras
    environment:
      WALRAS_DATABASE_URL: postgresql://walras@postgres:5432/walras
      PGPASSWORD: ${POSTGRES_PASSWORD:-walras}
    ports: ["127.0.0.1:${WALRAS_PORT:-8000}:8000"]
    volumes: ["walras:/var/lib/walras"]
    stop_grace_period: 40s
    depends_on:
      postgres: {condition: service_healthy}

  demo:
    <<: *walras
    command:
      - demo
      - --url=http://walras:8000
      - --public-url=http://127.0.0.1:${WALRAS_PORT:-8000}
      - --token-file=walras-admin.token
    volumes: ["walras:/var/lib/walras:ro"]
    healthcheck: {disable: true}
    depends_on:
      walras: {condition: service_healthy}

volumes:
  postgres:
  walras:
