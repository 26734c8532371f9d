import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { findNakama, startPostgres } from "../sandbox/nakama/index.js";
import { reservePorts } from "../sandbox/nakama/launch/ports.js";
import { startServer } from "../sandbox/nakama/launch/server-process.js";
import { commandProgram } from "../sandbox/odin/index.js";
import { ROOT, readRepoFile } from "./support/compose.js";
import { longTest } from "./support/long.js";
import { blocksIn, mentionsIn, sectionOf, withoutCheckout } from "./support/manual.js";
import { PATIENTLY, testEmulator } from "./support/odin.js";
import { pack, publishToGit, run, startProject } from "./support/package.js";

/** Holds the manual to a project that was made as the README says, outside the checkout. */

const FOR_CONTRIBUTORS = ["architecture", "benchmarks", "hosts", "search", "testing"].map((name) => `docs/${name}.md`);
const CONTRIBUTORS_SECTIONS = { "docs/dashboard.md": "Changing it", "docs/storage.md": "Changing a format" };
const PAGES = ["README.md", ...fs.readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)].filter(
  (name) => name.endsWith(".md") && !FOR_CONTRIBUTORS.includes(name),
);
const PACKAGE = "node_modules/nakama-odin-fleet";
const step = (number: number) => sectionOf(readRepoFile("docs/production.md"), `${number}. `);

let folder: string;
let project: string;
const has = (...path: string[]) => fs.existsSync(join(project, ...path));
const read = (path: string) => fs.readFileSync(join(project, path), "utf8");
const write = (path: string, text: string) => fs.writeFileSync(join(project, path), text);
const tsc = (...files: string[]) =>
  run(
    project,
    join(ROOT, "node_modules/typescript/bin/tsc"),
    ..."--noEmit --strict --skipLibCheck".split(" "),
    ...files,
  );

/** Nothing from the developer's shell may point a command at a real Nakama or ODIN. */
function shell(script: string, variables: Record<string, string> = {}) {
  const unset = Object.keys(process.env).flatMap((name) => (/^(ODIN|NAKAMA)_/.test(name) ? ["-u", name] : []));
  const set = Object.entries({ ODIN_API_URL: "http://127.0.0.1:1/api", ...variables }).map((pair) => pair.join("="));
  return run(project, "env", ...unset, ...set, "sh", "-ec", script);
}

/** The flags of each command, by its words. */
const flags = new Map<string, string[]>();
async function readHelp(words: string[]) {
  const help = await run(project, "node_modules/.bin/nakama-odin", ...words, "--help");
  flags.set(words.join(" "), help.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm));
  const listed = help.split("\nCommands:\n")[1]?.split("\n\n")[0] ?? "";
  for (const [, name] of listed.matchAll(/^ {2}([\w-]+)/gm)) if (name !== "help") await readHelp([...words, name]);
}

beforeAll(async () => {
  folder = fs.mkdtempSync(join(tmpdir(), "nakama-odin-installed-"));
  project = join(folder, "project");
  fs.mkdirSync(project);
  await publishToGit(join(folder, "source"));
  const tarball = await pack(join(folder, "source"));
  const [setUp] = blocksIn(sectionOf(readRepoFile("README.md"), "Use it"), "sh");
  await shell(setUp.replace(/<.*>/, `"${tarball}"`).replace("npx nakama-odin dev", "npm run build"));
  await shell(blocksIn(step(2), "sh")[0].replace(/^docker .*/gm, ""));
  await readHelp([]);
}, 400_000);
afterAll(() => folder && fs.rmSync(folder, { recursive: true, force: true }));

function commandExists(text: string) {
  const [, script] = /\bnpm (?:run (?:-s )?|(?=start|test))([\w:-]+)/.exec(text) ?? [];
  if (script && !(script in JSON.parse(read("package.json")).scripts)) return false;
  const [, tool] = /(?:\bnpx|--import) ([\w-]+)/.exec(text) ?? [];
  // The compiler is the studio's own.
  if (tool && tool !== "tsc" && !has("node_modules/.bin", tool)) return false;
  if (/^--\w/.test(text)) return [...flags.values()].flat().includes(text.split(/[ =]/)[0]);

  const words = /(?:^| )(?:nakama-odin|npm start --) ([^|&;]*)/.exec(text.replace("npm start --", "$& dev"))?.[1];
  if (!words) return true;
  const command = [...flags.keys()].findLast((name) => `${words} `.startsWith(`${name} `)) ?? "";
  const rest = words.slice(command.length).trim();
  const takesSubcommand = command === "" || [...flags.keys()].some((name) => name.startsWith(`${command} `));
  if (takesSubcommand && /^[a-z]/.test(rest)) return false;
  return (rest.match(/(?<!\S)--[\w-]+/g) ?? []).every((flag) => flags.get(command).includes(flag));
}

/** The words that start as a path in the checkout would. Any other is the user's own, or no path. */
const pathsIn = (text: string) =>
  text
    .split(/[\s=]+/)
    .map((word) => word.replace(/^\.\//, ""))
    .filter((word) => /^[\w.-]+\/[\w./-]*$/.test(word) && fs.existsSync(join(ROOT, word.split("/")[0])));

/** A command runs in the project. Prose may also name a file of the package by its path there. */
function missingFrom(name: string, page: string) {
  const { commands, shellLines, spans, links } = mentionsIn(withoutCheckout(page));
  const { exports } = JSON.parse(read(join(PACKAGE, "package.json")));
  const entries = spans.filter((span) => /^nakama-odin-fleet\/\w+$/.test(span));
  return [
    ...commands.filter((text) => !commandExists(text)),
    // Without npx it is not on PATH.
    ...shellLines.filter((line) => /^(\w+=\S+ )*nakama-odin /.test(line)),
    ...entries.filter((entry) => !(entry.replace("nakama-odin-fleet", ".") in exports)),
    ...shellLines.flatMap(pathsIn).filter((path) => !has(path)),
    ...spans.flatMap(pathsIn).filter((path) => !has(path) && !has(PACKAGE, path)),
    ...links.filter((link) => !has(PACKAGE, dirname(name), link)),
  ];
}

/** Types are checked by the compiler, and values by Node. */
async function importAll(statements: string[]) {
  const files = statements.map((statement) => {
    const name = `import-${randomUUID()}`;
    const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };
    write(`${name}.mts`, statement);
    write(`${name}.mjs`, transformSync(statement, { loader: "ts", tsconfigRaw }).code);
    return name;
  });
  await tsc("--module", "nodenext", ...files.map((name) => `${name}.mts`));
  await run(project, "node", ...files.flatMap((name) => ["--import", `./${name}.mjs`]), "-e", "");
}

describe("the users' pages", () => {
  const usersPart = (name: string) => {
    const page = read(join(PACKAGE, name));
    return name in CONTRIBUTORS_SECTIONS ? page.replace(sectionOf(page, CONTRIBUTORS_SECTIONS[name]), "") : page;
  };

  longTest.each(PAGES)("%s names only commands, flags and paths that the project has", (name) => {
    expect(missingFrom(name, usersPart(name))).toEqual([]);
  });

  longTest("every import resolves, with its names", async () => {
    const statements = PAGES.flatMap((name) => mentionsIn(usersPart(name)).imports);
    expect(statements).toContain('import { startGameServer } from "nakama-odin-fleet/server";');
    await importAll([...new Set(statements)]);
  });

  longTest("a page that works only in a checkout, or not at all, is found out", async () => {
    const commands = ["npm run -s cli -- status", "npx vitest", "nakama-odin server list", "nakama-odin servers lsit"];
    const wrong = [
      ...commands,
      "npx nakama-odin status --wait",
      "--wiat",
      "sdk/server/index.ts",
      "nakama-odin-fleet/sdk",
    ];
    const page = `${wrong.map((text) => `\`${text}\``).join(", ")}, [tests](../test).
      In a checkout, \`npm run bench\`. Then:\n\n\`\`\`sh\nnode examples/first-match.mjs\nnakama-odin status\n\`\`\``;
    expect(missingFrom("docs/page.md", page).sort()).toEqual(
      [...wrong, "../test", "examples/first-match.mjs", "nakama-odin status"].sort(),
    );
    await expect(importAll(['import { type Nope } from "nakama-odin-fleet/client";'])).rejects.toThrow("Nope");
  });

  longTest("a copy of the example server passes the type checker, and bundles", async () => {
    const [commands] = blocksIn(sectionOf(readRepoFile("docs/game-servers.md"), "The example"), "sh");
    await shell(commands.replace(/^node .*/m, ""));
    expect(await tsc("--module", "preserve", "--target", "es2022", "game-server/main.ts")).toBe("");
    expect(read("build/game-server.cjs")).toContain("// game-server/relay.ts");
  });
});

describe("docs/production.md", { timeout: 300_000 }, () => {
  const PLAYED = /(Player \d is in game \S+ on 127\.0\.0\.1:\d+\.\n.*){2}the game is over/s;
  const rowsOf = (text: string, name: RegExp) =>
    text
      .split("\n")
      .map((line) => line.split("|").map((cell) => cell.trim().replaceAll("`", "")))
      .flatMap(([, ...cells]) => (name.test(cells[0]) ? [cells] : []));

  /** Lays the image's files out as `docker build` would, away from any node_modules, and gives its command. */
  function image() {
    const [, file, context] = /^docker build .*-f (\S+) .* (\S+)$/m.exec(step(2));
    const cwd = fs.mkdtempSync(join(folder, "image-"));
    for (const [, name] of read(file).matchAll(/^COPY (\S+) \.\/$/gm))
      fs.cpSync(join(project, context, name), join(cwd, name));
    const [command, ...args] = JSON.parse(/^CMD (.*)$/m.exec(read(file))[1]);
    return commandProgram(command, args, { cwd });
  }

  /** Its servers get the ports and variables of step 5, and so no ODIN token and not their own id. */
  function deploy(odin, statics: Record<string, string>) {
    const ports = rowsOf(step(5), /_port$/).map(([name, , target]) => ({ name, targetPort: Number(target) }));
    const start = image();
    const program = ({ ODIN_SERVICE_ID }) => {
      const variables = rowsOf(step(5), /^[A-Z_]+$/).map(([name, type, value]) => {
        if (type === "port") return [name, String(odin.server(ODIN_SERVICE_ID).publishedPort(value))];
        return [name, type === "system" ? "127.0.0.1" : statics[name]];
      });
      return start(Object.fromEntries(variables));
    };
    return odin.addDeployment({ id: 77, numInstances: 1, ports, program, idVariable: "ODIN_SERVICE_ID" });
  }

  /** Step 4, kept to loopback. */
  async function startNakama(port: number, statics: Record<string, string>) {
    const [gather, start] = blocksIn(step(4), "sh");
    await shell(gather);
    const settings = blocksIn(step(4), "yaml")[0]
      .replace(/^( +- )(ODIN_\w+)=<.*>/gm, (_, dash, name) => `${dash}${name}=${statics[name]}`)
      .replace(/^ +- /m, `$&ODIN_API_URL=${statics.ODIN_API_URL}\n$&`)
      .replace(/<.*>/g, () => randomUUID());
    write("production.yml", settings);
    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const local = `--socket.address 127.0.0.1 --socket.port ${port} --console.port ${port + 1} --metrics.prometheus_port 0`;
    const script = `${start.replace(/^nakama --config/m, "exec $&").replace(/\bnakama /g, '"$NAKAMA" ')} ${local}`;
    const env = { NAKAMA: findNakama(), NAKAMA_TELEMETRY: "0", DATABASE: `${postgres.address}/nakama` };
    const command = { title: "Nakama", file: "/bin/sh", args: ["-ec", script], cwd: project, env };
    const nakama = await startServer(command, (output) => output.some((line) => line.includes("Startup done")));
    onTestFinished(() => nakama.end("SIGTERM"));
    const key = (name: string) => new RegExp(`${name}: (.*)`).exec(settings)[1];
    return { NAKAMA_HTTP_KEY: key("http_key"), NAKAMA_SERVER_KEY: key("server_key") };
  }

  longTest("step 1 plays a match in the sandbox, and says why if it cannot", async () => {
    const [dev, play] = blocksIn(step(1), "sh");
    expect(dev).toBe(`npx ${JSON.parse(read("package.json")).scripts.start}`);
    const NAKAMA_URL = `http://127.0.0.1:${(await startProject(project)).port}`;
    expect(await shell(play, { NAKAMA_URL })).toMatch(PLAYED);
    await expect(shell(play, { NAKAMA_URL, NAKAMA_SERVER_KEY: "wrong" })).rejects.toThrow(
      /No match.*Server key invalid/,
    );
  });

  test.runIf(process.env.TEST_ALL && findNakama())("steps 2 to 7 lead to a match and to scaling", async () => {
    const { odin } = await testEmulator();
    const { first, release } = await reservePorts();
    onTestFinished(() => void release());
    const reach = { NAKAMA_URL: `http://127.0.0.1:${first + 2}`, ODIN_API_URL: odin.url };
    const statics = {
      ...reach,
      ODIN_APP_ID: `${odin.appId}`,
      ODIN_API_TOKEN: odin.token,
      ODIN_SIGNING_KEY: randomUUID(),
    };
    const variables = { ...reach, ...(await startNakama(first + 2, statics)) };
    const [makeToken, doctor] = blocksIn(step(5), "sh");
    await deploy(odin, { ...reach, ODIN_SERVER_TOKEN: (await shell(makeToken, variables)).trim() });
    const idle = () => odin.servers().filter(({ metadata }) => metadata.instance_state === "idle");
    await expect.poll(() => shell("npx nakama-odin servers list", variables), PATIENTLY).toContain(" idle ");

    expect(await shell(doctor, variables)).toMatch(/1 idle.*0 faults, 0 warnings/s);
    expect(await shell(blocksIn(step(6), "sh")[0], variables)).toMatch(PLAYED);
    await expect.poll(() => shell("npx nakama-odin servers list", variables), PATIENTLY).toContain(" idle ");

    const [list, reload] = blocksIn(step(7), "sh");
    const [{ deployment_id }] = JSON.parse(await shell(list, variables));
    const scaling = JSON.parse(blocksIn(step(7), "json")[0].replace("1234", deployment_id));
    write("odin.json", JSON.stringify({ ...JSON.parse(read("odin.json")), ...scaling }));
    expect(await shell(doctor, variables)).toContain("Deployment 77 is there to be scaled.");
    await shell(reload, variables);
    await expect.poll(idle, PATIENTLY).toHaveLength(2);
  });
});
