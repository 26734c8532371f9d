import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chownSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { LOOPBACK } from "../host.js";
import { findExecutable, foldersOnPath } from "./executables.js";
import { makeTempFolder } from "./janitor.js";
import { reservePorts, retryOnClash } from "./ports.js";
import { runToEnd, type ServerProcess, startServer } from "./server-process.js";
import { type Teardown, withTeardown } from "./teardown.js";

export interface Postgres {
  /** `user:password@host:port`, with no database. */
  address: string;
  pid(): number | undefined;
  /** Ends it as a crash would, waits for `whileDown`, and starts it again on the same port and data. */
  restart(whileDown?: () => Promise<void>): Promise<void>;
  stop(): Promise<void>;
}

export interface PostgresOptions {
  /** Commits reach the disk before they are acknowledged, as in production. Default: no, which is faster. */
  isDurable?: boolean;
}

const HASTY_SETTINGS = ["fsync=off", "synchronous_commit=off", "full_page_writes=off"];
const SETTINGS = [
  `listen_addresses=${LOOPBACK}`,
  "unix_socket_directories=",
  "max_connections=500", // Each Nakama may open 100.
  "lc_messages=C", // We wait for an English line.
];

/** Starts a PostgreSQL server whose data is thrown away when it stops. */
export function startPostgres(options: PostgresOptions = {}): Promise<Postgres> {
  return retryOnClash(() => withTeardown((teardown) => start(options, teardown)));
}

async function start({ isDurable }: PostgresOptions, teardown: Teardown): Promise<Postgres> {
  const { initdb, postgres } = findBinaries();
  const folder = makeTempFolder("postgres");
  teardown.add(folder.remove);
  const account = unprivilegedAccount();
  if (account) chownSync(folder.path, account.uid, account.gid);
  const common = { ...account, cwd: folder.path, abortSignal: "SIGQUIT" } as const;

  // A superuser can run programs, so other users of this machine must not get in.
  const password = randomBytes(16).toString("hex");
  const passwordFile = join(folder.path, "password");
  writeFileSync(passwordFile, password, { mode: 0o600 });
  if (account) chownSync(passwordFile, account.uid, account.gid);
  const access = ["--username=postgres", "--auth=password", `--pwfile=${passwordFile}`];
  const args = ["--pgdata=data", "--encoding=UTF8", "--locale=C", "--no-sync", ...access];
  await runToEnd({ ...common, title: "initdb", file: initdb, args });

  const ports = await reservePorts();
  teardown.add(ports.release);
  const settings = [...SETTINGS, ...(isDurable ? [] : HASTY_SETTINGS), `port=${ports.first}`].flatMap((it) => [
    "-c",
    it,
  ]);
  const run = (): Promise<ServerProcess> =>
    startServer({ ...common, title: "PostgreSQL", file: postgres, args: ["-D", "data", ...settings] }, (output) =>
      output.some((line) => line.includes("ready to accept connections")),
    );
  let server = await run();
  teardown.add(() => server.end("SIGQUIT"));
  return {
    address: `postgres:${password}@${LOOPBACK}:${ports.first}`,
    pid: () => server.pid,
    async restart(whileDown): Promise<void> {
      await server.end("SIGQUIT");
      await whileDown?.();
      server = await run();
    },
    stop: () => teardown.run(),
  };
}

function findBinaries(): { initdb: string; postgres: string } {
  const configured = spawnSync("pg_config", ["--bindir"], { encoding: "utf8" }).stdout?.trim();
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = [...foldersOnPath(), configured, ...versions.map((version) => join(debian, version, "bin"))];
  for (const folder of folders.filter(Boolean)) {
    const initdb = findExecutable("initdb", [folder]);
    const postgres = findExecutable("postgres", [folder]);
    if (initdb && postgres) return { initdb, postgres };
  }
  throw new Error(
    "Nakama needs PostgreSQL, but initdb and postgres were not found. " +
      "Install PostgreSQL, or set NAKAMA_DATABASE to user:password@host:port/database.",
  );
}

/** PostgreSQL refuses to run as root. */
function unprivilegedAccount(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string): number => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}
