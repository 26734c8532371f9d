import { type ConversionConfig, type JsonSchema, toJsonSchema, toJsonSchemaDefs } from "@valibot/to-json-schema";
import * as v from "valibot";
import type { Access, Rpc } from "../src/app/rpc/rpc.js";
import { RPCS } from "../src/app/rpc/table.js";
import { withUsernames } from "../src/app/rpc/usernames.js";
import { Config } from "../src/config/schema.js";
import { ManagedInstance } from "../src/fleet/manager.js";
import { GameView } from "../src/game/game-view.js";
import { LobbyView } from "../src/lobby/view.js";
import { QueueConfig, StoredAttribute } from "../src/matchmaker/settings.js";
import { TicketView } from "../src/matchmaker/ticket-view.js";
import { GRPC_CODES } from "../src/util/errors.js";
import { userId } from "../src/util/schema.js";

/** JSON Schemas, made from the schemas that the module itself checks with. */

/** A check that is code cannot be said in a schema, so the module refuses a little more than these do. */
const CONVERSION: ConversionConfig = {
  errorMode: "ignore",
  overrideSchema({ valibotSchema, jsonSchema }): JsonSchema | undefined {
    // Each custom schema of ours is some object.
    if (valibotSchema.type === "custom") return { type: "object" };
    // A union that is piped into text still takes each of its kinds.
    return jsonSchema.anyOf && valibotSchema.type === "string" ? { ...jsonSchema, type: undefined } : undefined;
  },
};

const NAMED = { Game: GameView, Instance: ManagedInstance, Lobby: LobbyView, Ticket: TicketView, UserId: userId };
const FOR_OPENAPI: ConversionConfig = {
  ...CONVERSION,
  target: "draft-2020-12",
  overrideRef: ({ referenceId }) => `#/components/schemas/${referenceId}`,
};

function convert(schema: v.GenericSchema): JsonSchema {
  const { $schema: _, $defs: __, ...converted } = toJsonSchema(schema, { ...FOR_OPENAPI, definitions: NAMED });
  return converted;
}

/** For editors. The module checks queues and stored attributes one at a time, so they are put in their places here. */
export function settingsSchema(): object {
  const stored_attributes = v.optional(v.record(v.string(), StoredAttribute));
  const queues = v.optional(v.record(v.string(), v.strictObject({ ...QueueConfig.entries, stored_attributes })));
  return { title: "odin.json", ...toJsonSchema(v.strictObject({ ...Config.entries, queues }), CONVERSION) };
}

const SECURITY: Readonly<Record<Access, readonly string[]>> = {
  admin: ["httpKey"],
  player: ["session", "httpKey"],
  server: ["gameToken", "httpKey"],
  sync_server: ["serverToken", "httpKey"],
};

const asJson = (schema: object): object => ({ "application/json": { schema } });

function operation(id: string, { access, summary, request, reply }: Rpc): object {
  return {
    operationId: id,
    summary,
    tags: [access],
    security: SECURITY[access].map((scheme) => ({ [scheme]: [] })),
    parameters: [{ $ref: "#/components/parameters/unwrap" }],
    requestBody: { content: asJson(convert(withUsernames(request))) },
    responses: {
      200: { description: "Done.", content: asJson(convert(reply)) },
      default: { $ref: "#/components/responses/refusal" },
    },
  };
}

/** Our RPCs as Nakama serves them over HTTP. */
export function rpcDescription(version: string): object {
  const paths = Object.entries<Rpc>(RPCS).map(([id, rpc]) => [`/v2/rpc/${id}`, { post: operation(id, rpc) }]);
  const Refusal = v.object({ code: v.number(), message: v.string() });
  return {
    openapi: "3.1.0",
    info: {
      title: "nakama-odin-fleet",
      version,
      description: "Written by `npm run generate` from src/app/rpc/table.ts.",
    },
    servers: [{ url: "http://127.0.0.1:7350" }],
    paths: Object.fromEntries(paths),
    components: {
      schemas: toJsonSchemaDefs(NAMED, FOR_OPENAPI),
      parameters: {
        unwrap: {
          name: "unwrap",
          in: "query",
          required: true,
          description: "Without it, Nakama takes and gives JSON as text inside JSON.",
          schema: { const: true },
        },
      },
      responses: {
        refusal: {
          description: `The message starts with a reason: ${Object.keys(GRPC_CODES).join(", ")}.`,
          content: asJson(convert(Refusal)),
        },
      },
      securitySchemes: {
        httpKey: { type: "http", scheme: "basic", description: "Nakama's runtime.http_key as the user name." },
        session: { type: "http", scheme: "bearer", description: "A player's session token." },
        gameToken: { type: "http", scheme: "bearer", description: "The nakama_token of a hand-over." },
        serverToken: { type: "http", scheme: "bearer", description: "A token from odin_fleet_token." },
      },
    },
  };
}
