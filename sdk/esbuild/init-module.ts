import { type AnyNode, type CallExpression, type Function as FunctionNode, type Program, parse } from "acorn";

/**
 * Nakama finds handlers by reading InitModule's syntax tree, and meets what it cannot read with a vague error or a
 * silent exit. This reads a finished bundle the same way, so that the build can name the statement instead.
 */

export interface InitModule {
  readonly program: Program;
  /** Where its first statement may go. */
  readonly bodyStart: number;
  /** The name of its fourth parameter. */
  readonly initializer: string;
  /** The studio's own registrations, with the source text of their arguments. */
  readonly registrations: readonly { method: string; args: readonly string[] }[];
}

/** Nakama takes these by value, from anywhere. */
const UNREAD = ["registerStorageIndex"];

export function readInitModule(bundle: string): InitModule {
  const program = parse(bundle, { ecmaVersion: "latest", sourceType: "module" });
  const globals = functionsOf(program);
  const init = globals.get("InitModule");
  if (!init || init.type === "ArrowFunctionExpression") {
    throw new Error(
      "The bundle has no top-level `function InitModule`. Declare it as a function, not an arrow, and keep it " +
        "from being dropped as unused with `Object.assign(globalThis, { InitModule })`.",
    );
  }
  const initializer = init.params[3];
  if (initializer?.type !== "Identifier")
    throw new Error("InitModule needs four parameters: ctx, logger, nk and initializer.");
  if (init.async) throw new Error("InitModule cannot be async: Nakama does not wait for a promise.");

  const text = ({ start, end }: AnyNode): string => bundle.slice(start, end);
  const refuse = (node: AnyNode, why: string): never => {
    throw new Error(`In InitModule, \`${text(node).split("\n")[0]}\` ${why}`);
  };
  const inside = [...nodesIn(init.body)];
  const locals = new Set(inside.flatMap(namesDeclaredBy));
  const isLocal = (node: AnyNode): boolean => node.type === "Identifier" && locals.has(node.name);
  const statements = statementCalls(init.body);

  const registrations = inside.flatMap((node) => {
    const method = methodCalledOn(initializer.name, node);
    if (node.type !== "CallExpression" || !method?.startsWith("register") || UNREAD.includes(method)) return [];
    if (!statements.includes(node))
      refuse(node, "is in a loop, a condition or a function. Nakama only finds a direct statement of InitModule.");
    const chained = statements.find((call) => call.start < node.start && isChained(call));
    if (chained) refuse(chained, "would crash Nakama's search for handlers. Move it below the last registration.");
    for (const argument of node.arguments) {
      if (isLocal(argument) || isFunction(argument))
        refuse(node, "has a local or inline value. Nakama needs a literal id and the name of a top-level function.");
      if (argument.type === "Identifier" && globals.get(argument.name)?.async)
        refuse(node, "registers an async function. Nakama does not wait for a promise.");
    }
    return [{ method, args: node.arguments.map(text) }];
  });
  return { program, bodyStart: init.body.start + 1, initializer: initializer.name, registrations };
}

export function* nodesIn(node: AnyNode): Generator<AnyNode> {
  yield node;
  for (const child of Object.values(node).flat()) if (typeof child?.type === "string") yield* nodesIn(child);
}

function isFunction(node: AnyNode): node is AnyNode & FunctionNode {
  return "params" in node;
}

function functionsOf(program: Program): Map<string, AnyNode & FunctionNode> {
  const functions = new Map<string, AnyNode & FunctionNode>();
  for (const node of program.body) {
    if (node.type === "FunctionDeclaration") functions.set(node.id.name, node);
    for (const { id, init } of node.type === "VariableDeclaration" ? node.declarations : [])
      if (id.type === "Identifier" && init && isFunction(init)) functions.set(id.name, init);
  }
  return functions;
}

function namesDeclaredBy(node: AnyNode): string[] {
  const id = node.type === "VariableDeclarator" || node.type === "FunctionDeclaration" ? node.id : undefined;
  return id ? [...nodesIn(id)].flatMap((part) => (part.type === "Identifier" ? [part.name] : [])) : [];
}

/** The calls that Nakama looks at: whole statements of the body, or of a `try` in it. */
function statementCalls(node: AnyNode): CallExpression[] {
  if (node.type === "BlockStatement") return node.body.flatMap(statementCalls);
  if (node.type === "TryStatement") return statementCalls(node.block);
  return node.type === "ExpressionStatement" && node.expression.type === "CallExpression" ? [node.expression] : [];
}

function methodCalledOn(name: string, node: AnyNode): string | undefined {
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined;
  const { object, property } = node.callee;
  const isOnIt = object.type === "Identifier" && object.name === name;
  return isOnIt && property.type === "Identifier" ? property.name : undefined;
}

/** `a.b.c()` or `f().g()` */
function isChained({ callee }: CallExpression): boolean {
  return callee.type === "MemberExpression" && !callee.computed && callee.object.type !== "Identifier";
}
