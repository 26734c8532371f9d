# The example game server, for ODIN Fleet. From the repository's root:
#   docker build --platform linux/amd64 -f examples/game-server/Dockerfile -t game-server .

FROM node:22-slim AS bundle
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --ignore-scripts
COPY . .
RUN npx esbuild examples/game-server/main.ts --bundle --platform=node --target=node20 --outfile=build/game-server.cjs

FROM node:22-slim
WORKDIR /app
COPY --from=bundle /app/build/game-server.cjs ./
USER node
# game_port and control_port
EXPOSE 7777 8080
# With no shell or npm in between, SIGTERM reaches the server.
CMD ["node", "game-server.cjs"]
