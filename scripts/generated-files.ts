import openapiTS, { astToString } from "openapi-typescript";
import manifest from "../package.json" with { type: "json" };
import { rpcDescription } from "./json-schemas.js";

export interface GeneratedFile {
  readonly url: URL;
  /** What the file must hold, given its sources as they are now. */
  render(): Promise<string>;
}

const inRepo = (path: string): URL => new URL(`../${path}`, import.meta.url);

async function typesOf(description: string): Promise<string> {
  const types = astToString(await openapiTS(inRepo(description), { silent: true }));
  return `// Written by \`npm run generate\` from ${description}. Do not edit.\n\n${types}`;
}

/** `npm run generate` writes these, and a test fails while one is out of date. */
export const GENERATED_FILES: readonly GeneratedFile[] = [
  { url: inRepo("openapi/odin-fleet.gen.ts"), render: () => typesOf("openapi/odin-fleet.yaml") },
  {
    url: inRepo("openapi/nakama-rpcs.gen.json"),
    render: async () => `${JSON.stringify(rpcDescription(manifest.version), null, 2)}\n`,
  },
];
