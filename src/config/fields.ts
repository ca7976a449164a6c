// Schemas for single values. They read a YamlFile's `text` view, where every scalar is a string.
import * as z from "zod/mini";
import { type WordKind, wordProblem } from "../registry/names.js";

/** For editors: the JSON Schema of those values that are not simply what their zod schema says of the text. */
export const JSON_FORMS = new WeakMap<object, object>();
export const SCALAR = { type: ["string", "number", "boolean"] };

function withForm<Schema extends object>(schema: Schema, form: object): Schema {
  JSON_FORMS.set(schema, form);
  return schema;
}

export const text: z.ZodMiniString<string> = z.string().check(z.minLength(1, "expected a value"));

export function word(kind: WordKind): z.ZodMiniString<string> {
  return z.string().check(
    z.refine((value) => wordProblem(value) === undefined, {
      error: ({ input }) => `'${input}' is not a valid ${kind}: ${wordProblem(String(input))}`,
    }),
  );
}

export const flag: z.ZodMiniType<boolean> = withForm(z.stringbool({ error: "expected true or false" }), {
  type: "boolean",
});

export function wholeNumber(least: number, most: number): z.ZodMiniType<number> {
  const inRange = (value: string): boolean => /^\d+$/.test(value) && Number(value) >= least && Number(value) <= most;
  const digits = z.string().check(z.refine(inRange, `expected a whole number from ${least} to ${most}`));
  return withForm(z.pipe(digits, z.transform(Number)), { type: "integer", minimum: least, maximum: most });
}

/** A list, or one value standing for a list of one. */
export function oneOrMany<T>(item: z.ZodMiniType<T>): z.ZodMiniType<T[]> {
  const wrapped = z.transform((value: unknown) => (typeof value === "string" ? [value] : value));
  return withForm(z.pipe(wrapped, z.array(item)), { anyOf: [SCALAR, { type: "array", items: SCALAR }] });
}

/** A key may be left out, or left without a value. */
export function optional<T>(schema: z.ZodMiniType<T>): z.ZodMiniOptional<z.ZodMiniType<T | undefined>> {
  return z.optional(
    z.pipe(
      z.nullable(schema),
      z.transform((value: T | null) => value ?? undefined),
    ),
  );
}
