import type { TestProject } from "vitest/node";
import { startPostgres } from "../../sandbox/nakama/index.js";

/** One PostgreSQL server for the whole run. Each host makes its own database in it. */
export default async function setup(project: TestProject) {
  if (process.env.NAKAMA_DATABASE) {
    project.provide("database", process.env.NAKAMA_DATABASE);
    return undefined;
  }
  const postgres = await startPostgres();
  project.provide("database", postgres.address);
  return postgres.stop;
}
