# An image for ODIN Fleet, from a folder that holds game-server.cjs: a server bundled into one file.
# docs/production.md has the commands that make the bundle and the image.

FROM node:22-slim
WORKDIR /app
COPY game-server.cjs ./
USER node
# game_port
EXPOSE 7777
# With no shell or npm in between, SIGTERM reaches the server.
CMD ["node", "game-server.cjs"]
