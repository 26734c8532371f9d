import { FileError, type JsonSource } from "../../config/json-file.js";
import { isObject } from "../../util/json.js";
import type { Attribute } from "./attributes.js";

export { type Attribute, type Attributes, type AttributeValue, checkAttributes } from "./attributes.js";

export interface Team {
  readonly name: string;
  readonly minPlayers: number;
  readonly maxPlayers: number;
}

export interface RuleSet {
  readonly warnings: readonly string[];
  readonly teams: readonly Team[];
  readonly attributes: readonly Attribute[];
  readonly maxPlayers: number;
  readonly largestParty: number;
  readonly needsLatencies: boolean;
}

/** Reads the teams of a rule set. */
export function compileRuleSet(source: JsonSource, _options: { requestTimeoutSeconds?: number } = {}): RuleSet {
  const listed = isObject(source.value) ? source.value.teams : undefined;
  if (!Array.isArray(listed)) throw new FileError(`${source.locate(["teams"])}: "teams" must be a list.`);
  const teams = listed.filter(isObject).flatMap((team) =>
    Array.from({ length: Number(team.quantity ?? 1) }, (_, copy) => ({
      name: Number(team.quantity ?? 1) > 1 ? `${team.name}_${copy + 1}` : String(team.name),
      minPlayers: Number(team.minPlayers),
      maxPlayers: Number(team.maxPlayers),
    })),
  );
  const sizes = teams.map((team) => team.maxPlayers);
  const maxPlayers = sizes.reduce((sum, size) => sum + size, 0);
  const largestParty = Math.min(10, Math.max(...sizes));
  return { warnings: [], teams, attributes: [], maxPlayers, largestParty, needsLatencies: false };
}
