import { isMap, parseDocument } from "yaml";

const MODULES = "/nakama/data/modules";

/** Stock images with the project's files mounted, in place of those that the checkout builds. */
const SERVICES = {
  odin: {
    image: "node:22-slim",
    user: "node",
    entrypoint: ["node", "/emulator.mjs"],
    volumes: ["./node_modules/nakama-odin-fleet/build/lib/emulator.mjs:/emulator.mjs:ro"],
  },
  nakama: {
    image: "heroiclabs/nakama:3.40.0",
    volumes: [
      `./build/index.js:${MODULES}/index.js:ro`,
      `./odin.json:${MODULES}/odin.json:ro`,
      `./rulesets:${MODULES}/rulesets:ro`,
      "./local.yml:/nakama/data/local.yml:ro",
    ],
  },
};

const HEADER = `# \`npm run build\`, then \`docker compose up\`: Nakama, PostgreSQL and an ODIN Fleet emulator with four game servers.
# To use real ODIN Fleet, see .env.example.
`;

/** A project's docker-compose.yml, made from the checkout's own so that the two cannot drift apart. */
export function projectCompose(ours: string): string {
  const document = parseDocument(ours.replace(/^(#.*\r?\n)+/, HEADER));
  for (const [name, settings] of Object.entries(SERVICES)) {
    const service = document.getIn(["services", name]);
    if (!isMap(service)) throw new Error(`The package's docker-compose.yml has no service ${name}.`);
    for (const key of ["build", "pull_policy"]) service.delete(key);
    service.items.unshift(...Object.entries(settings).map(([key, value]) => document.createPair(key, value)));
  }
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
