import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { answering, ROOT, runCli, spawnCli } from "../../test/support/cli.js";
import { guideServer } from "../../test/support/guide-server.js";
import { testEmulator } from "../../test/support/odin.js";
import { DUEL } from "../../test/support/stack.js";
import { readDotenv } from "./project.js";

const IDLE = { instance_state: "idle" };

/** A sound project on an emulator with one sound server. */
async function project(config: object = {}) {
  const { odin } = await testEmulator();
  const { program } = guideServer();
  const server = await odin.addServer({ program, metadata: { build: 14 } });
  const folder = mkdtempSync(join(tmpdir(), "odin-doctor-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const save = (name: string, content: string | Buffer) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  save("odin.json", JSON.stringify({ queues: { duel: { rule_set: DUEL } }, ...config }, null, 2));
  const env = { ODIN_API_URL: odin.url, ODIN_APP_ID: String(odin.appId), ODIN_API_TOKEN: odin.token };
  const doctor = async (change: Record<string, string> = {}, ...args: string[]) => {
    const { status, stdout } = await runCli(["doctor", folder, "--json", ...args], { ...env, ...change });
    const at = (wanted: string) =>
      JSON.parse(stdout).findings.flatMap(({ level, message }) => (level === wanted ? [message] : []));
    return { status, faults: at("fault"), warnings: at("warning"), stdout };
  };
  return { odin, program, server, folder, save, env, doctor };
}

const faults = (...patterns: RegExp[]) => ({ status: 1, faults: patterns.map((it) => expect.stringMatching(it)) });
const warnings = (...patterns: RegExp[]) => ({
  status: 0,
  warnings: patterns.map((it) => expect.stringMatching(it)),
});

test("a sound set-up passes, with nothing written to ODIN and no secret shown", async () => {
  const { odin, folder, env } = await project();
  const before = odin.requests.length;
  const { status, stdout } = await spawnCli(["doctor", folder], env);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/1 idle.*1 control port answered.*0 faults, 0 warnings/s),
  ]);
  expect(odin.requests.slice(before).map(({ method }) => method)).toEqual(["GET"]);
  for (const secret of [odin.token, odin.envSecret]) expect(stdout).not.toContain(secret);
});

test("a wrong token, app id or URL is a fault that names the variable", async () => {
  const { odin, doctor } = await project();
  expect(await doctor({ ODIN_API_TOKEN: "wrong" })).toMatchObject(faults(/does not accept ODIN_API_TOKEN \(401\)/));
  expect(await doctor({ ODIN_API_TOKEN: odin.foreignToken })).toMatchObject(faults(/token without permissions/));
  expect(await doctor({ ODIN_APP_ID: "999" })).toMatchObject(faults(/ODIN_APP_ID/));
  expect(await doctor({ ODIN_APP_ID: "", ODIN_API_TOKEN: "Bearer x" })).toMatchObject(
    faults(/ODIN_APP_ID is missing/, /ODIN_API_TOKEN is malformed/),
  );
  odin.inject({ effect: { status: 200, body: "<html>" } });
  expect(await doctor()).toMatchObject(faults(/ODIN_API_URL gave a reply \(200\) that is not ODIN's/));
  odin.inject({ effect: "lose_reply" });
  expect(await doctor()).toMatchObject(faults(/could not be reached.*ODIN_API_URL/));
  odin.inject({ effect: { status: 500, body: { message: `no ${odin.token}` } } });
  expect(await doctor()).toMatchObject(faults(/\(500\)\. ODIN said: "no \[token\]"/));
});

test("servers with no game_port or no instance_state are faults, on any page, in one line for each mistake", async () => {
  const { odin, doctor } = await project();
  for (let count = 0; count < 110; count++) await odin.addServer({ program: null });
  const last = await odin.addServer({ program: null, ports: [], metadata: IDLE });
  expect(await doctor({}, "--no-probe")).toMatchObject(
    faults(/^Servers .* and 102 more: .*no instance_state/, new RegExp(`^Server ${last.id}: missing game_port`)),
  );
});

test("a control port that does not answer is a fault, and having none is a warning", async () => {
  const { odin, doctor } = await project();
  const deaf = await odin.addServer({ program: null, metadata: IDLE });
  expect(await doctor()).toMatchObject(faults(new RegExp(`^Server ${deaf.id}: the control port does not answer`)));
  expect(await doctor({}, "--no-probe")).toMatchObject(warnings());
  await odin.removeServer(deaf.id);
  await odin.addServer({ program: null, ports: ["game_port"], metadata: IDLE });
  expect(await doctor()).toMatchObject(warnings(/there is no control port/));
});

test("a server like the vendor's, whose HTTP port has another name, is told the mend, also with no probe", async () => {
  const { odin, program, doctor } = await project();
  await odin.addServer({ id: 5, program, ports: ["game_port", { name: "http", targetPort: 8080 }] });
  expect(await doctor({}, "--no-probe")).toMatchObject(
    warnings(/^Server 5: there is no control port.*"http", rename that to control_port/),
  );
});

test("a private game port is a fault", async () => {
  const { odin, program, doctor } = await project();
  await odin.addServer({ program, ports: [{ name: "game_port", dnsPrivate: true }, "control_port"] });
  expect(await doctor()).toMatchObject(faults(/game_port is private/));
});

test("a sync server needs no control port and may be occupied for long, and one that does not call is a warning", async () => {
  const { odin, doctor } = await project();
  const sync = { program: null, env: { ODIN_SERVER_TOKEN: "a token" } };
  await odin.addServer({ ...sync, metadata: IDLE });
  await odin.addServer({ ...sync, ports: ["game_port"], metadata: IDLE });
  const busy = await odin.addServer({ ...sync, metadata: { instance_state: "occupied" } });
  busy.set({ updatedAt: new Date(Date.now() - 2 * 3600_000).toISOString() });
  expect(await doctor()).toMatchObject(warnings());
  await odin.addServer({ ...sync, id: 5 });
  await odin.addServer({ ...sync, id: 6, metadata: { instance_state: "silent" } });
  expect(await doctor()).toMatchObject(warnings(/^Servers 5, 6: .*calling odin_server_sync/));
});

test("the list is read on from a page that was refused or failed", async () => {
  const { odin, doctor } = await project();
  const ports = [{ name: "game_port", publishedPort: 7777 }];
  await odin.addDeployment({ numInstances: 250, program: null, ports, metadata: { ...IDLE, control_port: null } });
  const limited = { status: 429, headers: { "Retry-After": "0.05" } };
  for (const effect of [limited, { delayMs: 0 }, limited, limited, { delayMs: 0 }, { status: 502 }])
    odin.inject({ effect });
  const from = odin.requests.length;
  expect(await doctor()).toMatchObject({ ...warnings(), stdout: expect.stringContaining("251 idle") });
  expect(
    odin.requests
      .slice(from)
      .map(({ query }) => query.page)
      .join(""),
  ).toBe("1122233");
  odin.inject({ times: Infinity, effect: limited });
  expect(await doctor()).toMatchObject(faults(/\(429\)/));
});

test("ODIN's autoscaler is a warning beside our scaling, and so are its health checks", async () => {
  const { odin, program, doctor } = await project({ scaling: [{ deployment_id: 7, max: 2 }] });
  const health = { healthEnabled: true, healthPeriodSeconds: 20, healthFailureThreshold: 4 };
  await odin.addDeployment({ id: 7, numInstances: 1, program, autoscaling: { maxInstances: 1 } });
  await odin.addDeployment({ id: 8, numInstances: 1, program, autoscaling: { maxInstances: 1, ...health } });
  for (const { id } of odin.servers().slice(1)) {
    const headers = { Authorization: `Bearer ${odin.token}` };
    await fetch(`${odin.url}/v1/services/${id}/autoscaling/allocate`, { method: "POST", headers });
  }
  expect(await doctor()).toMatchObject(
    warnings(
      /deployment 7, so its entry in "scaling" has no effect/,
      /deployment 8, with health checks.*more than 80 s/,
    ),
  );
});

test("a server stuck occupied or unhealthy is a warning, and a busy or stopped one is nothing", async () => {
  const { odin, program, doctor } = await project();
  const [stuck, busy, sick] = await Promise.all([1, 2, 3].map((id) => odin.addServer({ id, program })));
  await odin.addServer({ status: "stopped", program: null });
  for (const server of [stuck, busy]) server.setMetadata({ instance_state: "occupied" });
  stuck.set({ updatedAt: new Date(Date.now() - 2 * 3600_000).toISOString() });
  sick.set({ isHealthy: false });
  expect(await doctor()).toMatchObject(warnings(/^Server 1: occupied, and unchanged/, /^Server 3: .*unhealthy/));
});

test("a queue whose filter matches no server is a fault, as is an app with no servers", async () => {
  const queue = (build) => ({ rule_set: DUEL, servers: { Metadata: { build, ...IDLE } } });
  const { odin, server, doctor } = await project({ queues: { right: queue(14), wrong: queue("14") } });
  server.setMetadata({ instance_state: "occupied" });
  expect(await doctor()).toMatchObject(faults(/No server matches the "servers" of queue wrong/));
  await odin.removeServer(server.id);
  expect(await doctor()).toMatchObject(faults(/has no servers/));
});

test("a deployment to scale must exist, and must not have ODIN's autoscaler", async () => {
  const { odin, doctor } = await project({ scaling: [{ deployment_id: 777, max: 2 }] });
  expect(await doctor()).toMatchObject(faults(/ODIN has no deployment 777/));
  odin.inject({ path: /777$/, effect: { status: 200, body: { name: "a", numInstances: 1, autoScalerEnabled: true } } });
  expect(await doctor()).toMatchObject(faults(/own autoscaler is on for deployment 777/));
});

test("a module with a converter is believed about its servers", async () => {
  const { odin, doctor } = await project();
  await odin.addServer({ program: null, ports: [], metadata: { own_port: 7777 } });
  const fleet = { app_id: odin.appId, error: null };
  const status = { fleet, queues: [{ name: "duel" }], workers: [], scaling: [], subscriptions: [], warnings: [] };
  const askingNakama = async (converter: boolean) => {
    const NAKAMA_URL = await answering(200, JSON.stringify({ ...status, setup: { converter } }));
    return doctor({ NAKAMA_URL, NAKAMA_HTTP_KEY: "secret" });
  };
  expect(await askingNakama(false)).toMatchObject(faults(/missing game_port/));
  expect(await askingNakama(true)).toMatchObject(warnings());
});

test("a job runner that is being started is no fault, unless no other runs", async () => {
  const { odin, doctor } = await project();
  const fleet = { app_id: odin.appId, error: null };
  const withRunners = async (...running: boolean[]) => {
    const workers = running.map((running, index) => ({ name: `courier-${index + 1}`, running }));
    const status = { fleet, queues: [{ name: "duel" }], workers, scaling: [], subscriptions: [], warnings: [] };
    return doctor({ NAKAMA_URL: await answering(200, JSON.stringify(status)), NAKAMA_HTTP_KEY: "secret" });
  };
  expect(await withRunners(true, false)).toMatchObject(warnings());
  expect(await withRunners(false, false)).toMatchObject(faults(/^Not running: courier-1, courier-2\./));
});

test("a bad odin.json is a fault with its line, and the token is still checked", async () => {
  const { doctor } = await project({ fleet: { seat_secnds: 5 } });
  expect(await doctor({ ODIN_API_TOKEN: "wrong" })).toMatchObject(
    faults(/^odin\.json:\d+: fleet\.seat_secnds: unknown key\. Did you mean "seat_seconds"/, /\(401\)/),
  );
});

test("what a server calls its state cannot steer the terminal", async () => {
  const { server, folder, env } = await project();
  server.setMetadata({ instance_state: "\x1b[2J\x9b2J" });
  const { stdout } = await runCli(["doctor", folder], env);
  expect(stdout).toContain('"\\u001b[2J\\u009b2J"');
  expect(stdout).toMatch(/^[ -~\n]+$/);
});

test("a .env is read as people save it, and the environment wins over it", async () => {
  const { odin, save, doctor } = await project();
  const text = `\uFEFFODIN_APP_ID=${odin.appId}\r\n# note\r\nexport ODIN_API_TOKEN='${odin.token}'\r\n`;
  const unset = { ODIN_APP_ID: "", ODIN_API_TOKEN: "" };
  save(".env", text);
  expect(await doctor(unset)).toMatchObject(warnings());
  expect(await doctor({ ODIN_API_TOKEN: "wrong" })).toMatchObject(faults(/\(401\)/));
  expect(await doctor({}, "--dotenv", save("odd.env", "A=1\nODIN_API_URL: x"))).toMatchObject(
    faults(/odd\.env:2: expected NAME=value/),
  );
  const wide = save("wide.env", Buffer.from(text, "utf16le"));
  expect(await doctor(unset, "--dotenv", wide)).toMatchObject(faults(/wide\.env:1: .*UTF-16/));
  expect(await doctor(unset, "--dotenv", `${wide}.gone`)).toMatchObject(faults(/there is no such file/));
});

test.each([
  ["A=1\n  \nB=2", "2"],
  ["stray text\n\tB = 2  # a note", "2"],
  ["B=a#b", "a#b"],
  ["B='a #$b' # a note", "a #$b"],
  ['KEY="two\nlines"\nB="x=y"\n  # B=3', "x=y"],
])("in the .env %j, B is %j", async (text, value) => {
  const { folder, save } = await project();
  expect(readDotenv(folder, save(".env", text))?.values.B).toBe(value);
});

describe("Nakama's settings", () => {
  test("those that hurt are warnings, and runtime.env is read", async () => {
    const { odin, save, doctor } = await project();
    const yaml = `socket: {address: 127.0.0.1}\nmatch: {max_empty_sec: 30}\nruntime:\n  env: ["ODIN_API_TOKEN=${odin.token}"]`;
    const found = await doctor({ ODIN_API_TOKEN: "" }, "--nakama-config", save("n.yml", yaml));
    expect(found.warnings.slice(0, 4)).toEqual([
      "Nakama's match.max_empty_sec is 30.",
      "Nakama's matchmaker.max_tickets is 3.",
      "Nakama's matchmaker.interval_sec is 15.",
      "Nakama's shutdown_grace_sec is 0.",
    ]);
    expect(found).toMatchObject(faults(/console\.password is the default/, /console\.signing_key/));
  });

  test("default keys are warnings on loopback, and faults elsewhere", async () => {
    const { save, doctor } = await project();
    const local = await doctor({}, "--nakama-config", join(ROOT, "local.yml"));
    expect(local).toMatchObject(warnings(...Array(6).fill(/is the default\.$/)));
    const open = readFileSync(join(ROOT, "local.yml"), "utf8").replaceAll("127.0.0.1", "0.0.0.0");
    const exposed = await doctor({}, "--nakama-config", save("n.yml", open));
    expect([exposed.status, exposed.faults.length, exposed.warnings.length]).toEqual([1, 5, 1]);
  });

  test("a broken file is a fault that does not quote it", async () => {
    const { save, doctor } = await project();
    for (const key of ["hush: hush", "*hush", "@hush"]) {
      const broken = await doctor({}, "--nakama-config", save("n.yml", `runtime:\n  http_key: ${key}\n`));
      expect(broken).toMatchObject(faults(/n\.yml:2: this is not valid YAML/));
      expect(broken.stdout).not.toContain("hush");
    }
    const aliased = save("n.yml", "socket: {address: &own 127.0.0.1}\nconsole: {address: *own}\n");
    expect((await doctor({}, "--nakama-config", aliased)).faults).toEqual([]);
    const map = save("n.yml", "runtime:\n  env:\n    ODIN_APP_ID: 1\n");
    expect(await doctor({}, "--nakama-config", map)).toMatchObject(faults(/must be a list of "NAME=value"/));
  });

  test("those in docs/production.md pass", async () => {
    const { save, doctor } = await project();
    const yaml = readFileSync(join(ROOT, "docs/production.md"), "utf8").split("```yaml\n")[1].split("```")[0];
    const found = await doctor({}, "--nakama-config", save("n.yml", yaml));
    expect(found).toMatchObject({ ...warnings(), stdout: expect.stringContaining("suits the module") });
  });
});
