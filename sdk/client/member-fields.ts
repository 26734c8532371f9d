import { OdinError } from "./errors.js";
import type { LobbyView, RpcRequest } from "./types.js";

/** A member attribute with a type, which is that of its first value, and a rule for when it is sent. */
export interface Field {
  value: string | number | boolean;
  /** `"always"`: on every `set`. `"creation"`: on entering, and then it is fixed. `"request"`: on entering and on `sync`. */
  sync: "always" | "creation" | "request";
  /** Default: `"public"`. */
  visibility?: "public" | "members";
}
export type Fields = Record<string, Field>;
export type NoFields = Record<never, Field>;

type Widened<Value> = Value extends string ? string : Value extends number ? number : boolean;
export type FieldValues<F extends Fields> = { [Name in keyof F]: Widened<F[Name]["value"]> };
export type FieldChanges<F extends Fields> = {
  [Name in keyof F]?: F[Name]["sync"] extends "creation" ? never : Widened<F[Name]["value"]>;
};

type Stored = LobbyView["attributes"];
export type Declarations = NonNullable<RpcRequest<"odin_lobby_update_member">["attributes"]>;

const SYNCS: readonly Field["sync"][] = ["always", "creation", "request"];
/** The module's limits, checked here too, so that one bad value fails at its own `set` and holds up no other. */
const LONGEST_TEXT = 200;
const LARGEST_NUMBER = 1e15;

/** The player's own fields, and which of their values Nakama has yet to get. It does no I/O. */
export class OwnFields<F extends Fields> {
  private readonly fields: Map<string, Field>;
  private readonly values = new Map<string, Field["value"]>();
  /** Changed, and waiting for `sync`. */
  private readonly held = new Map<string, Field["value"]>();
  private readonly due = new Map<string, Field["value"]>();

  constructor(fields: F | undefined) {
    this.fields = new Map(Object.entries(fields ?? {}));
    for (const [name, field] of this.fields) {
      if (!SYNCS.includes(field?.sync))
        throw mistake(name, `needs {value, sync}, with sync one of ${SYNCS.join(", ")}`);
      requireStorable(name, field.value);
      this.values.set(name, field.value);
    }
  }

  get current(): Partial<FieldValues<F>> {
    return this.typed(this.values);
  }

  get hasDue(): boolean {
    return this.due.size > 0;
  }

  /** What to enter a lobby with. */
  all(): Declarations {
    return this.declare(this.values);
  }

  /** For a player who was a member already, the stored values stand. Only what is missing there is sent. */
  adopt(stored: Stored): void {
    const known = this.decode(stored);
    for (const [name, value] of this.values) {
      this.values.set(name, known.get(name) ?? value);
      if (!known.has(name)) this.due.set(name, value);
    }
  }

  /** Takes all of the changes or none. */
  set(changes: FieldChanges<F>): void {
    const given = Object.entries<Field["value"] | undefined>(changes).flatMap(([name, value]) =>
      value === undefined ? [] : [{ name, value, field: this.fields.get(name) }],
    );
    for (const { name, value, field } of given) {
      if (!field)
        throw mistake(name, `was not declared. The fields are: ${[...this.fields.keys()].join(", ") || "none"}`);
      if (field.sync === "creation") throw mistake(name, "is synced on creation only, and cannot change");
      if (typeof value !== typeof field.value) throw mistake(name, `takes a ${typeof field.value}`);
      requireStorable(name, value);
    }
    for (const { name, value, field } of given) {
      if (this.values.get(name) === value) continue;
      this.values.set(name, value);
      (field?.sync === "always" ? this.due : this.held).set(name, value);
    }
  }

  release(): void {
    for (const [name, value] of this.held) this.due.set(name, value);
    this.held.clear();
  }

  /** What is due. It stays so until `settle` is called, and beyond that if it has changed meanwhile. */
  batch(): { attributes: Declarations; settle(): void } {
    const sent = new Map(this.due);
    const settle = (): void => {
      for (const [name, value] of sent) if (this.due.get(name) === value) this.due.delete(name);
    };
    return { attributes: this.declare(sent), settle };
  }

  /** Any member's fields. Their client may be another build, so a value of the wrong type is left out. */
  read(stored: Stored): Partial<FieldValues<F>> {
    return this.typed(this.decode(stored));
  }

  private decode(stored: Stored): Map<string, Field["value"]> {
    const values = new Map<string, Field["value"]>();
    for (const [name, field] of this.fields) {
      const value = stored[name];
      if (typeof field.value === "boolean" && typeof value === "number") values.set(name, value !== 0);
      else if (value !== undefined && typeof value === typeof field.value) values.set(name, value);
    }
    return values;
  }

  private typed(values: ReadonlyMap<string, Field["value"]>): Partial<FieldValues<F>> {
    const typed: Partial<FieldValues<F>> = {};
    return Object.assign(typed, Object.fromEntries(values));
  }

  /** A boolean is stored as 0 or 1, so that a lobby can sum it. */
  private declare(values: ReadonlyMap<string, Field["value"]>): Declarations {
    const declared = [...values].map(([name, value]) => {
      const { sync, visibility = "public" } = this.fields.get(name) ?? {};
      const stored = typeof value === "boolean" ? Number(value) : value;
      return [name, { value: stored, visibility, fixed: sync === "creation" }] as const;
    });
    return Object.fromEntries(declared);
  }
}

function requireStorable(name: string, value: unknown): void {
  if (typeof value === "boolean") return;
  if (typeof value === "number" && Math.abs(value) <= LARGEST_NUMBER) return;
  if (typeof value === "string" && value.length <= LONGEST_TEXT && !value.includes("\0")) return;
  throw mistake(name, `takes a boolean, a number within ±1e15, or text of up to ${LONGEST_TEXT} characters and no NUL`);
}

function mistake(name: string, problem: string): OdinError {
  return new OdinError("invalid_argument", `field ${JSON.stringify(name)} ${problem}.`);
}
