// A row names a file by its hash, at any depth. Beside each such field, a step gets another with a path to the bytes.
import type { DuckDBType } from "@duckdb/node-api";
import { isRecord } from "../../base/json.js";
import { parseExactly } from "../../tables/row-json.js";
import { membersOf, objectOf, partsOf } from "../runners/json-text.js";

/** As in `sha256`, `sha256_1` and `label_sha256`. A file in a bucket has an etag instead. */
const HASH_WORD = /(?<=^|_)(sha256|etag)(?=_|$)/;
const FILE_WORD = /(^|_)file(_|$)/;
/** No JSON has this character as it is. */
const GAP = "\0";

type JsonMember = { key: string; value: string };
type Member = { readonly name: string; readonly duckType: DuckDBType };

/** Where a row or a struct has hashes. Lists are passed through. It can be written as JSON. */
export interface FileFields {
  /** For each file, the name of a field that has its hash. */
  readonly own: readonly string[];
  readonly inner: readonly (readonly [name: string, fields: FileFields])[];
}

export interface FileReference {
  readonly hash: string;
  readonly path: string | undefined;
  /** Whether it is the row's own `file`. */
  readonly isMain: boolean;
}

/** A row's JSON with room for its files. */
export interface RowTemplate {
  readonly references: readonly FileReference[];
  /** Takes a path for each reference, or none where it is about no file. */
  fill(paths: readonly (string | undefined)[]): string;
}

/** @internal Undefined if there are none. A column that has a file's name already is left as it is. */
export function fileFieldsOf(members: readonly Member[]): FileFields | undefined {
  const own = new Map<string, string>();
  const inner: [string, FileFields][] = [];
  for (const { name, duckType } of members) {
    const file = name.replace(HASH_WORD, "file");
    if (HASH_WORD.test(name) && !members.some((other) => other.name === file)) own.set(file, name);
    let type = duckType;
    while ("valueType" in type && !("keyType" in type)) type = type.valueType;
    if (!("entryNames" in type)) continue;
    const { entryNames, entryTypes } = type;
    const fields = fileFieldsOf(entryNames.map((each, at) => ({ name: each, duckType: entryTypes[at] as DuckDBType })));
    if (fields) inner.push([name, fields]);
  }
  return own.size + inner.length > 0 ? { own: [...own.values()], inner } : undefined;
}

/** Rewrites each object that `fields` describes, innermost first. */
function rewritten(
  text: string,
  fields: FileFields,
  rewrite: (members: JsonMember[], fields: FileFields) => string,
): string {
  const inside = (part: string, inner: FileFields | undefined): string =>
    inner ? rewritten(part, inner, rewrite) : part;
  if (text[0] === "{")
    return rewrite(
      membersOf(text).map(({ key, value }) => ({
        key,
        value: inside(value, fields.inner.find(([name]) => name === key)?.[1]),
      })),
      fields,
    );
  const items = text[0] === "[" && partsOf(text).map((item) => inside(item, fields));
  return items ? `[${items.join(",")}]` : text;
}

/** Adds the references of one field, and says where they are and what the step's field for them is called. */
function refer(
  references: FileReference[],
  field: string,
  valueAt: (name: string) => unknown,
  isTop: boolean,
): { name: string; at: number | (number | undefined)[] | undefined } {
  /** `named("path")` is `label_path` for `label_sha256`. */
  const named = (word: string): string => field.replace(HASH_WORD, word);
  const [hash, path, name] = [
    valueAt(named("sha256")) ?? valueAt(named("etag")),
    valueAt(named("path")),
    named("file"),
  ];
  const isMain = isTop && name === "file" && typeof hash === "string";
  const add = (each: unknown, place: unknown): number | undefined =>
    typeof each === "string"
      ? references.push({ hash: each, path: typeof place === "string" ? place : undefined, isMain }) - 1
      : undefined;
  const at = Array.isArray(hash)
    ? hash.map((each, index) => add(each, Array.isArray(path) && path[index]))
    : add(hash, path);
  return { name, at };
}

/** Those of `templateOf`, far sooner for a row whose hashes are all at its top. */
export function referencesOf(row: string, fields: FileFields): readonly FileReference[] {
  const values = fields.inner.length === 0 ? parseExactly(row) : undefined;
  if (!isRecord(values)) return templateOf(row, fields).references;
  const references: FileReference[] = [];
  for (const field of fields.own) refer(references, field, (name) => values[name], true);
  return references;
}

export function templateOf(row: string, top: FileFields): RowTemplate {
  const references: FileReference[] = [];
  /** For each gap, the position of its reference, or for a list of hashes, of each. */
  const gaps: { name: string; at: number | (number | undefined)[] }[] = [];
  const text = rewritten(row, top, (members, fields) => {
    const before = gaps.length;
    for (const field of fields.own) {
      const valueAt = (name: string): unknown => {
        const value = members.find(({ key }) => key === name)?.value;
        return value && parseExactly(value);
      };
      const { name, at } = refer(references, field, valueAt, fields === top);
      if (at !== undefined) gaps.push({ name, at });
    }
    return `${objectOf(members).slice(0, -1)}${GAP.repeat(gaps.length - before)}}`;
  });
  return {
    references,
    fill(paths) {
      const members = gaps.map(({ name, at }) => {
        const value = typeof at === "number" ? paths[at] : at.map((each) => paths[each ?? -1] ?? null);
        return [value].flat().some(Boolean) ? `,${JSON.stringify(name)}:${JSON.stringify(value)}` : "";
      });
      return text
        .split(GAP)
        .map((piece, index) => piece + (members[index] ?? ""))
        .join("");
    },
  };
}

/** A step that hands back its input, or any part of it, must not put a temporary path into the table. */
export function withoutFiles(rows: string, paths: readonly (string | undefined)[]): string {
  const given = new Set<unknown>(paths);
  const isOurs = ({ key, value }: JsonMember): boolean =>
    FILE_WORD.test(key) && [parseExactly(value) ?? null].flat().some((each) => given.has(each));
  const without = (text: string): string => {
    if (text[0] === '"' || !/file(_[^"]*)?"\s*:/.test(text)) return text;
    if (text[0] === "[") return `[${partsOf(text).map(without).join(",")}]`;
    const members = membersOf(text).filter((member) => !isOurs(member));
    return objectOf(members.map(({ key, value }) => ({ key, value: without(value) })));
  };
  return without(rows);
}
