import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";

export function isRunnable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function foldersOnPath(): string[] {
  return (process.env.PATH ?? "").split(delimiter).filter(Boolean);
}

export function findExecutable(name: string, folders: readonly string[] = foldersOnPath()): string | undefined {
  const names = process.platform === "win32" ? [`${name}.exe`, name] : [name];
  return folders.flatMap((folder) => names.map((file) => resolve(folder, file))).find(isRunnable);
}
