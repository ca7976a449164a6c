// Clients differ in the schemas that they accept, and in how they send arguments.
import type { StandardSchemaWithJSON } from "@modelcontextprotocol/server";
import * as z from "zod";
import { GtoError } from "../../src/base/errors.js";
import { isRecord, parseJson } from "../../src/base/json.js";

type Schema = Record<string, unknown>;

/** Without what Gemini and older validators refuse. With no `$schema`, the protocol's default dialect applies. */
function portable(schema: Schema): Schema {
  const { $schema, propertyNames, properties, additionalProperties: others, maximum, ...rest } = schema;
  const members = Object.entries(properties ?? {}).map(([name, member]) => [name, portable(member)]);
  return {
    ...rest,
    ...(maximum !== undefined && maximum !== Number.MAX_SAFE_INTEGER && { maximum }),
    ...(members.length > 0 && { properties: Object.fromEntries(members) }),
    ...((others as Schema | undefined)?.type !== undefined && { additionalProperties: others }),
  };
}

const jsonSchemaOf = (schema: z.ZodType, io: "input" | "output"): Schema => portable(z.toJSONSchema(schema, { io }));

/** For the SDK to list, and not to check: it would refuse bad arguments in words of its own, without a code or a hint. */
export function listed(schema: z.ZodObject): StandardSchemaWithJSON {
  const jsonSchema = { input: () => jsonSchemaOf(schema, "input"), output: () => jsonSchemaOf(schema, "output") };
  return { "~standard": { ...schema["~standard"], jsonSchema, validate: (value) => ({ value }) } };
}

/** Some clients send null for what is left out, and numbers, booleans, lists and records as their JSON in a string. */
function asMeant(value: unknown, { type, properties }: Schema): unknown {
  const meant = typeof value === "string" && type !== "string" ? (parseJson(value) ?? value) : value;
  if (!isRecord(meant) || !isRecord(properties)) return meant;
  const members = Object.entries(meant).filter(([, member]) => member !== null);
  return Object.fromEntries(
    members.map(([name, member]) => [name, asMeant(member, (properties[name] as Schema | undefined) ?? {})]),
  );
}

export function parseArguments(schema: z.ZodObject, given: unknown): Record<string, unknown> {
  const { data, error } = schema.safeParse(asMeant(given, jsonSchemaOf(schema, "input")));
  if (data) return data;
  const problems = error.issues.map(({ path, message }) => [...path, message].join(": "));
  throw new GtoError("usage", problems.join("; "), { hint: `It takes: ${Object.keys(schema.shape).join(", ")}.` });
}
