/** Nakama keeps no function that is registered. It finds the function's name in the syntax tree of `InitModule`. */
import { type AnyNode, type CallExpression, type Function as FunctionNode, type Program, parse } from "acorn";

/** Nakama's Go code would crash here. No `catch` in the module can stop that. */
export class Panic extends Error {}

export class ModuleSyntax {
  readonly #program: Program;

  constructor(
    source: string,
    private readonly lookUp: (name: string) => unknown,
  ) {
    this.#program = parse(source, { ecmaVersion: 2022, locations: true });
    refuseWhatGojaLacks(this.#program);
  }

  /** For `initializer.method(id, handler)` or, with no id, `initializer.method(handler)`. */
  handlerName(method: string, id?: string): string {
    const handler = this.#findCall(method, id).arguments[id === undefined ? 0 : 1];
    if (handler?.type === "Identifier") return handler.name;
    if (method !== "registerRpc") throw new Error("not found");
    // `lib.handler` is taken for the global `handler`.
    if (handler?.type === "MemberExpression" && !handler.computed && handler.property.type === "Identifier") {
      return handler.property.name;
    }
    throw new Error(INLINED);
  }

  matchHandlerName(module: string, handler: string): string {
    const given = this.#findCall("registerMatch", module).arguments[1];
    const object = given?.type === "Identifier" ? this.#firstVar(given.name) : given;
    if (object?.type !== "ObjectExpression") throw new Panic(`the handlers of ${module} are not an object literal`);
    for (const property of object.properties) {
      if (property.type !== "Property" || property.key.type !== "Identifier" || property.key.name !== handler) continue;
      if (property.value.type === "Identifier") return property.value.name;
      throw new Error(INLINED);
    }
    throw new Error("not found");
  }

  #findCall(method: string, id: string | undefined): CallExpression {
    const init = this.#initModule();
    const initializer = init.params[3];
    if (!initializer) throw new Error("InitModule function is missing params");
    if (initializer.type !== "Identifier") throw new Panic("the fourth parameter of InitModule is not a plain name");
    for (const call of directCalls(init.body)) {
      const { callee } = call;
      if (callee.type !== "MemberExpression" || callee.computed || callee.property.type !== "Identifier") continue;
      if (callee.object.type !== "Identifier") {
        throw new Panic(
          `line ${call.loc?.start.line} of InitModule calls a method on something other than a plain name`,
        );
      }
      if (callee.object.name !== initializer.name || callee.property.name !== method) continue;
      if (id === undefined || this.#canBe(call.arguments[0], id)) return call;
    }
    throw new Error("not found");
  }

  /** An id that is neither a string nor a name is not looked at, so it stands for every id. */
  #canBe(node: AnyNode | undefined, id: string): boolean {
    if (node?.type === "Literal" && typeof node.value === "string") return node.value === id;
    if (node?.type !== "Identifier") return true;
    const value = this.lookUp(node.name);
    if (value === undefined) throw new Panic(`the id ${node.name} is not a global variable`);
    return String(value) === id;
  }

  #initModule(): FunctionNode {
    for (const node of this.#program.body) {
      if (node.type === "FunctionDeclaration" && node.id.name === "InitModule") return node;
    }
    const value = this.#firstVar("InitModule");
    if (value?.type === "FunctionExpression") return value;
    throw new Error("failed to find InitModule function");
  }

  /** Only the first name of each top-level `var` statement is seen. */
  #firstVar(name: string): AnyNode | undefined {
    const firsts = this.#program.body.flatMap((node) =>
      node.type === "VariableDeclaration" && node.kind === "var" ? node.declarations.slice(0, 1) : [],
    );
    return firsts.findLast(({ id }) => id.type === "Identifier" && id.name === name)?.init ?? undefined;
  }
}

const INLINED = "function literal found: javascript functions cannot be inlined";

/** The calls that are whole statements of a block, or of a `try` in it. */
function directCalls(block: AnyNode): CallExpression[] {
  if (block.type !== "BlockStatement") return [];
  return block.body.flatMap((node) => {
    if (node.type === "TryStatement") return directCalls(node.block);
    return node.type === "ExpressionStatement" && node.expression.type === "CallExpression" ? [node.expression] : [];
  });
}

function refuseWhatGojaLacks(node: AnyNode): void {
  const lacking = whatGojaLacks(node);
  if (lacking) throw new SyntaxError(`index.js:${node.loc?.start.line}: Nakama's JavaScript has no ${lacking}`);
  for (const part of Object.values(node)) {
    if (Array.isArray(part)) {
      for (const child of part) if (typeof child?.type === "string") refuseWhatGojaLacks(child);
    } else if (typeof part?.type === "string") refuseWhatGojaLacks(part);
  }
}

function whatGojaLacks(node: AnyNode): string | undefined {
  if ("generator" in node && node.generator && node.async) return "async generators";
  if (node.type === "ForOfStatement" && node.await) return "for await";
  if (node.type === "ImportExpression") return "import()";
  if (node.type === "Literal" && node.regex?.flags.includes("d")) return "d flag for regular expressions";
  return undefined;
}
