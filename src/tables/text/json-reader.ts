import { type GtoError, hasCode, must } from "../../base/errors.js";
import type { TypedColumn } from "../database.js";
import { castDeclared } from "../declared-types.js";
import {
  declaredType,
  FILE_NUMBER,
  gistOf,
  type LoadedTable,
  type Reading,
  runsOf,
  type TableFile,
  unreadable,
} from "../loaded-table.js";
import { identifier, literal } from "../sql-text.js";
import { keepingLongNumbers, mayHaveLongNumbers } from "./json-numbers.js";
import { LongNumbers, losslessType } from "./json-types.js";
import { compressionOf, openText, rewrite, type TextFile, textOf } from "./text-file.js";

const MOST_OBJECT_BYTES = 256 << 20;
const MOST_KEYS = 5000;

interface JsonColumn {
  readonly name: string;
  /** Undefined for the whole value, where the values are not records. */
  readonly key: string | undefined;
  readonly type: string;
}

function call(reader: string, files: readonly TextFile[], more = ""): string {
  const paths = literal(files.map(({ path }) => path));
  // Each thread sets aside twice this, however small the file.
  const most = Math.min(MOST_OBJECT_BYTES, Math.floor(must(files[0]).allowance / 32));
  return `${reader}(${paths}, ${compressionOf(must(files[0]))}, format = 'auto', maximum_object_size = ${most}${more})`;
}

/** Reads JSON and JSON Lines files as one table, whose types are worked out from all of their values. */
export async function readJsonFiles(given: readonly TableFile[], reading: Reading): Promise<LoadedTable> {
  const opened = [];
  for (const file of given) opened.push(await openText(file, reading));
  const isPlain = ({ encoding, marked }: TextFile): boolean => encoding === "utf-8" && !marked;
  // One call must see all the files, and it takes them either all gzipped or all not.
  const gzip = opened.every((file) => file.gzip && isPlain(file));
  const files = [];
  for (const file of opened)
    files.push(isPlain(file) && file.gzip === gzip ? file : await rewrite(file, textOf(file), reading));
  if (files.every(({ blank }) => blank)) throw unreadable(`The files of ${reading.label} are empty.`);
  try {
    return await load(files, reading);
  } catch (error) {
    if (!hasCode(error, "query_failed") || error.hint) throw error;
    throw await blame(error, files, reading);
  }
}

async function blame(error: GtoError, files: readonly TextFile[], { label }: Reading): Promise<GtoError> {
  const file = files.find(({ path }) => error.message.includes(`"${path}"`));
  // A wrong encoding has a better message than DuckDB's.
  if (file) for await (const _ of textOf(file));
  return unreadable(`${file ? `${file.name} in ` : ""}${label} cannot be read: ${gistOf(error, files)}`);
}

async function load(files: TextFile[], reading: Reading): Promise<LoadedTable> {
  const { database, options } = reading;
  const filled = files.filter(({ blank }) => !blank);
  const detected = await detect(filled, reading);
  const keys = await keysOf(detected, filled, reading);
  const long = new LongNumbers();
  const asText = new Set(
    detected.flatMap(({ name, type }, at) =>
      declaredType(options, name) === "string" && /^(DOUBLE|JSON)$/.test(type) ? (keys[at] ?? []) : [],
    ),
  );
  if (detected.some(({ type }) => /DOUBLE|JSON/.test(type))) {
    for (const [at, file] of files.entries())
      if (asText.size > 0 || (await mayHaveLongNumbers(file)))
        files[at] = await rewrite(
          file,
          keepingLongNumbers(file, asText, (path) => long.add(path)),
          reading,
        );
  }
  const columns = detected.map(({ name, duckType }, at): JsonColumn => {
    const [key, declared] = [keys[at], declaredType(options, name)];
    const type = losslessType(duckType, key === undefined ? [long] : [long.below.get(key) ?? []].flat());
    return { name, key, type: declared ? (declared === "json" ? "JSON" : "VARCHAR") : type };
  });
  const relation = database.newName();
  await database.run(
    `CREATE TABLE ${relation} (${FILE_NUMBER} BIGINT, ${columns.map(({ type }, at) => `c${at} ${type}`)})`,
  );
  for (const { start, items } of runsOf(files, ({ blank, gzip }) => `${blank} ${gzip}`))
    if (!items[0].blank)
      await database.run(`INSERT INTO ${relation} SELECT file_index + ${start}, ${selectFrom(items, columns)}`);
  const selected = [];
  for (const [at, { name, type }] of columns.entries()) {
    const [sql, declared] = [`c${at}`, declaredType(options, name)];
    if (declared && declared !== "json")
      selected.push(await castDeclared(relation, { name, sql }, declared, files, reading));
    else if (!declared && type === "JSON" && files.length > 1 && (await filesDisagree(relation, sql, reading)))
      selected.push({ name, sql: `(${sql} ->> '$')` });
    else selected.push({ name, sql });
  }
  return { relation, columns: selected };
}

async function detect(files: readonly TextFile[], { database }: Reading): Promise<TypedColumn[]> {
  const columns = (more: string): Promise<TypedColumn[]> =>
    database.columns(call("read_json", files, `, sample_size = -1, maximum_sample_files = -1${more}`));
  const found = await columns("").catch((error: GtoError) => {
    if (!/Duplicate name .* in struct/.test(error.message)) throw error;
    // A struct cannot have fields that differ only in case, and a map can.
    return columns(", records = true, map_inference_threshold = 0");
  });
  if (found.length > 1 || found[0]?.name !== "json" || !found[0].type.startsWith("MAP(")) return found;
  // DuckDB takes objects with many keys, or rare ones, for dictionaries. Those that all share a key are records.
  const objects = call("read_json_objects", files);
  const uses = `SELECT count(*) AS uses FROM (SELECT unnest(json_keys(json)) AS key FROM ${objects}) GROUP BY key`;
  const inner = `SELECT count(DISTINCT key) FROM (SELECT unnest(flatten(json_keys(json, '$.**'))) AS key FROM ${objects})`;
  const [[records] = []] = await database.run(
    `SELECT count(*) + (${inner}) <= ${MOST_KEYS} AND max(uses) >= greatest(2, (SELECT count(*) FROM ${objects})) FROM (${uses})`,
  );
  return records ? columns(", map_inference_threshold = -1").catch(() => found) : found;
}

/** DuckDB renames a key that is empty or differs from another only in case, and calls what is no record `json`. */
async function keysOf(
  columns: readonly TypedColumn[],
  files: readonly TextFile[],
  { database }: Reading,
): Promise<(string | undefined)[]> {
  const names = columns.map(({ name }) => name);
  const lower = new Set(names.map((name) => name.toLowerCase()));
  const isWhole = names.length === 1 && names[0] === "json";
  const mayBeRenamed = (name: string, at: number): boolean =>
    name === `C${at}` || (/_\d+$/.test(name) && lower.has(name.replace(/_\d+$/, "").toLowerCase()));
  if (!isWhole && !names.some(mayBeRenamed)) return names;
  const all = `SELECT unnest(json_keys(json)) AS key FROM ${call("read_json_objects", files)}`;
  const found = await database.run(
    `SELECT key FROM (SELECT key, row_number() OVER () AS place FROM (${all})) GROUP BY key ORDER BY min(place) LIMIT ${names.length + 1}`,
  );
  const keys = found.map(([key]) => String(key));
  return isWhole && !(keys.length === 1 && keys[0] === "json") ? [undefined] : keys;
}

function selectFrom(files: readonly TextFile[], columns: readonly JsonColumn[]): string {
  if (columns.every(({ name, key }) => name === key && name.toLowerCase() !== "file_index")) {
    const types = columns.map(({ name, type }) => `${identifier(name)}: ${literal(type)}`);
    return `* FROM ${call("read_json", files, `, records = true, columns = {${types}}`)}`;
  }
  const values = columns.map(({ key, type }) => {
    const value =
      key === undefined ? "json" : `json -> ${literal(`/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`)}`;
    return `json_transform(${value}, ${literal(JSON.stringify(type))})`;
  });
  return `${values.join(", ")} FROM ${call("read_json_objects", files)}`;
}

/** Whether a column is JSON only because it has, say, numbers in one file and strings in another. */
async function filesDisagree(relation: string, column: string, { database }: Reading): Promise<boolean> {
  const kind = `regexp_replace(json_type(${column}), '.*INT|DOUBLE', 'NUMBER')`;
  const kinds = await database.run(`SELECT DISTINCT ${FILE_NUMBER}, ${kind} FROM ${relation} WHERE ${kind} <> 'NULL'`);
  const oneInEach = kinds.length > 1 && new Set(kinds.map(([file]) => file)).size === kinds.length;
  return oneInEach && !kinds.some(([, each]) => each === "OBJECT" || each === "ARRAY");
}
