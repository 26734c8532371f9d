# The images of docker-compose.yml.

FROM node:22-slim AS source
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .

FROM source AS emulator
USER node
ENTRYPOINT ["node", "--import", "tsx", "sandbox/odin/main.ts"]

FROM source AS module
RUN npm run build

# Heroic Labs' own image, with the module and its settings added.
FROM heroiclabs/nakama:3.40.0 AS nakama
COPY --from=module /app/build/index.js /nakama/data/modules/index.js
COPY odin.json /nakama/data/modules/odin.json
COPY rulesets /nakama/data/modules/rulesets
COPY local.yml /nakama/data/local.yml
