// Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), "utf8"));

const missing = Object.entries(readJson("package-lock.json").packages).some(([path, { version, optional }]) => {
  if (path === "" || optional) return false;
  return !existsSync(join(root, path, "package.json")) || readJson(path, "package.json").version !== version;
});

if (missing) {
  console.error("Installing dependencies…");
  const shell = process.platform === "win32";
  // Without scripts, because `prepare` runs this file.
  const args = ["ci", "--include=dev", "--ignore-scripts"];
  const { status } = spawnSync("npm", args, { cwd: root, stdio: ["ignore", 2, 2], shell });
  process.exit(status ?? 1);
}
