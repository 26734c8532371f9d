import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { ROOT, readRepoFile } from "./compose.js";
import { blocksIn } from "./manual.js";

/** What the tests of the two protocol pages and their Python servers share. */

export const PYTHON_FOLDER = join(ROOT, "examples/python-server");
export const hasPython = spawnSync("python3", ["--version"]).status === 0;
if (!hasPython) console.warn("Skipping the Python game servers: python3 was not found.");

export const jsonIn = (page: string) => blocksIn(readRepoFile(page), "json").map((text) => JSON.parse(text));
export const shape = (object) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, typeof value]));

/** A player of a Python server. Resolves at the first line, or with nothing heard if the server hangs up. */
export async function enterByLine(port: number, token: string) {
  const socket = connect(port, "127.0.0.1").on("error", () => undefined);
  onTestFinished(() => void socket.destroy());
  const heard = [];
  const lines = createInterface({ input: socket }).on("line", (line) => heard.push(JSON.parse(line)));
  socket.write(`${token}\n`);
  await Promise.race([once(lines, "line"), once(lines, "close")]);
  return { heard, say: (line) => socket.write(`${line}\n`) };
}
