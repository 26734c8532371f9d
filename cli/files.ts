import { readFileSync, statSync } from "node:fs";
import { FileError, parseJsonFile } from "../src/config/json-file.js";
import { type CompileOptions, compileRuleSet, type RuleSet } from "../src/matchmaker/rules/index.js";
import { messageOf } from "../src/util/errors.js";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "this is a folder, not a file",
  EACCES: "the file may not be read",
};

export function readBytes(file: string, mostMegabytes: number): Buffer {
  try {
    if (statSync(file).size <= mostMegabytes * 2 ** 20) return readFileSync(file);
  } catch (error) {
    const code = error instanceof Error && "code" in error ? String(error.code) : "";
    throw new FileError(`${file}: ${CAUSES[code] ?? messageOf(error)}.`);
  }
  throw new FileError(`${file}: the file is larger than the limit of ${mostMegabytes} MB.`);
}

/** Decodes as Nakama does, always as UTF-8, so that what passes here also loads there. Warnings go to stderr. */
export function readRuleSet(file: string, options: CompileOptions): RuleSet {
  const ruleSet = compileRuleSet(parseJsonFile(file, readBytes(file, 1).toString("utf8")), options);
  warn(ruleSet.warnings);
  return ruleSet;
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) console.error(`warning: ${warning}`);
}
