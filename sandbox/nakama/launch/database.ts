import { randomBytes } from "node:crypto";
import postgres from "postgres";
import { removeOnExit } from "./janitor.js";
import { startPostgres } from "./postgres.js";
import type { Teardown } from "./teardown.js";

/** Gives the address of the database that a Nakama is to use. See `HostOptions.database`. */
export async function provideDatabase(server: string | undefined, teardown: Teardown): Promise<string> {
  if (server !== undefined) return createDatabase(server, teardown);
  if (process.env.NAKAMA_DATABASE) return process.env.NAKAMA_DATABASE;
  const throwaway = await startPostgres();
  teardown.add(throwaway.stop);
  return `${throwaway.address}/nakama`;
}

async function createDatabase(server: string, teardown: Teardown): Promise<string> {
  const name = `nakama_odin_${randomBytes(6).toString("hex")}`;
  const url = inDatabase(server, "postgres");
  const forget = removeOnExit({ kind: "database", url, name });
  teardown.add(() => execute(url, `drop database if exists ${name} with (force)`).finally(forget));
  await execute(url, `create database ${name}`);
  return inDatabase(server, name).replace("postgres://", "");
}

function inDatabase(address: string, name: string): string {
  const url = new URL(`postgres://${address.replace(/^postgres(ql)?:\/\//, "")}`);
  url.username ||= "root"; // As Nakama reads it.
  url.pathname = `/${name}`;
  return url.href;
}

async function execute(url: string, statement: string): Promise<void> {
  const sql = postgres(url, { max: 1, fetch_types: false, onnotice: () => {} });
  await sql.unsafe(statement).finally(() => sql.end());
}
