# `docker compose up` builds the module and starts Nakama, PostgreSQL and an ODIN Fleet emulator with four game servers.
# To use real ODIN Fleet, see .env.example.
services:
  postgres:
    image: postgres:15-alpine
    environment:
      POSTGRES_PASSWORD: localdb
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new database answers on its Unix socket and then stops.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 30

  odin:
    build: { context: ., target: emulator }
    pull_policy: build
    init: true
    command:
      - --host=0.0.0.0
      - --port=8700
      - --public-address=127.0.0.1
      - --port-range=30000-30019
      - --servers=4
      - --app-id=42
      - --token=emulated-odin-api-token
    environment:
      # Once Nakama is up, the emulator asks it for its game servers' token, as an admin would.
      EMULATOR_NAKAMA_URL: http://127.0.0.1:7350
      EMULATOR_NAKAMA_HTTP_KEY: defaulthttpkey
    ports:
      - 127.0.0.1:7349:7349 # Nakama's gRPC API
      - 127.0.0.1:7350:7350 # Nakama's HTTP API and sockets
      - 127.0.0.1:7351:7351 # Nakama's console: admin, password
      - 127.0.0.1:8700:8700 # The emulator's API
      - 127.0.0.1:30000-30019:30000-30019 # Game servers; the numbers must be the same on both sides
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8700').then(() => process.exit(0))"]
      interval: 2s
      retries: 30

  nakama:
    build: { context: ., target: nakama }
    pull_policy: build
    # In the emulator's network, Nakama, the game servers and the players all find each other at 127.0.0.1. That is why
    # Nakama's ports are published above.
    network_mode: service:odin
    depends_on:
      postgres: { condition: service_healthy }
      odin: { condition: service_healthy }
    environment:
      NAKAMA_TELEMETRY: "0"
      DATABASE: postgres:localdb@postgres:5432/nakama
      ODIN_API_URL: ${ODIN_API_URL:-http://127.0.0.1:8700/api}
      # No colon: a value left empty in .env stays empty, and Nakama's log names it.
      ODIN_APP_ID: ${ODIN_APP_ID-42}
      ODIN_API_TOKEN: ${ODIN_API_TOKEN-emulated-odin-api-token}
      ODIN_SIGNING_KEY: ${ODIN_SIGNING_KEY:-}
    # The module cannot see the process's environment, only runtime.env. `$$` leaves a variable for the shell to fill in.
    entrypoint:
      - /bin/sh
      - -ec
      - |
        /nakama/nakama migrate up --database.address "$$DATABASE"
        exec /nakama/nakama --config /nakama/data/local.yml --database.address "$$DATABASE" \
          --socket.address 0.0.0.0 --console.address 0.0.0.0 \
          --runtime.env "ODIN_API_URL=$$ODIN_API_URL" \
          --runtime.env "ODIN_APP_ID=$$ODIN_APP_ID" \
          --runtime.env "ODIN_API_TOKEN=$$ODIN_API_TOKEN" \
          $${ODIN_SIGNING_KEY:+--runtime.env "ODIN_SIGNING_KEY=$$ODIN_SIGNING_KEY"}
    healthcheck:
      test: [CMD, /nakama/nakama, healthcheck, "7350"]
      interval: 5s
      retries: 12

volumes:
  database:
