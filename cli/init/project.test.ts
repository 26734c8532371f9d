import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { readRepoFile } from "../../test/support/compose.js";
import { folderWith } from "../../test/support/folder.js";
import { initProject } from "./project.js";

function projectWith(files: Record<string, string | Buffer>) {
  const folder = folderWith(files);
  return { folder, read: (name: string) => readFileSync(join(folder, name), "utf8") };
}

test("init fills an empty folder, and a second run changes nothing", () => {
  const { folder, read } = projectWith({});
  initProject(folder);
  expect(JSON.parse(read("package.json")).scripts).toEqual({ build: "node build.mjs", start: "nakama-odin dev" });
  expect(initProject(folder).filter((line) => !/^(Kept|Next|A game server|The walk-through|$)/.test(line))).toEqual([]);
});

test("the project's Compose file differs from the tested one only in its images and mounts", () => {
  const { folder, read } = projectWith({});
  initProject(folder);
  const theirs = parse(read("docker-compose.yml")).services;
  for (const [name, { build, pull_policy, ...same }] of Object.entries(
    parse(readRepoFile("docker-compose.yml")).services,
  )) {
    expect(theirs[name]).toMatchObject(same);
    expect(theirs[name]).not.toHaveProperty("build");
    expect(readRepoFile("Dockerfile") + same.image).toContain(theirs[name].image);
  }
});

test("files and scripts that exist are kept, and package.json keeps its BOM, tabs and line endings", () => {
  const manifest = (more: string) => `\uFEFF{\r\n\t"scripts": {\r\n\t\t"build": "rollup -c"${more}\r\n\t}\r\n}\r\n`;
  const { folder, read } = projectWith({ "src/main.ts": "mine", "odin.json": "", "package.json": manifest("") });
  expect(initProject(folder)).toContain('Kept your "build" script. Ours would be: node build.mjs');
  expect(["src/main.ts", "odin.json", "package.json"].map(read)).toEqual([
    "mine",
    "",
    manifest(',\r\n\t\t"start": "nakama-odin dev"'),
  ]);
});

test.each([
  ['{"name": }', /package.json:1: a value is expected/],
  [Buffer.from("\uFEFF{}", "utf16le"), /UTF-16/],
  [Buffer.from('{"author": "Zoë"}', "latin1"), /Save the file as UTF-8/],
  ['{"scripts": []}', /"scripts" is an object/],
])("a package.json that cannot be read stops init before it writes (%#)", (content, message) => {
  const { folder } = projectWith({ "package.json": content });
  expect(() => initProject(folder)).toThrow(message);
  expect(readdirSync(folder, { recursive: true })).toEqual(["package.json"]);
});
