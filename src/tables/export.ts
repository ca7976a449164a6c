import { copyFileSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { GtoError } from "../base/errors.js";
import { temporaryName } from "../base/owner.js";
import type { Column } from "../registry/facts.js";
import { type Database, plainColumns } from "./database.js";
import { AS_LINES, linesOf, parseRow, quoteLongDecimals, type Row, revivalOf } from "./row-json.js";
import { asText, identifier, literal } from "./sql-text.js";
import { writeTypedRows } from "./typed-rows.js";

export type ExportFormat = "parquet" | "csv" | "tsv" | "json" | "jsonl" | "typed";

export function exportFormatOf(path: string): ExportFormat {
  const extension = /\.(parquet|csv|tsv|json|jsonl|ndjson)$/i.exec(path)?.[1];
  if (extension) return extension.toLowerCase().replace("ndjson", "jsonl") as ExportFormat;
  throw new GtoError("usage", `The name ${path} does not say which format to write.`, {
    hint: "End it with .parquet, .csv, .tsv, .json or .jsonl.",
  });
}

/** A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first. */
const FORMULA = "^([=+\\-@\\t\\r])";
const HUGE_INTEGER = /^U?HUGEINT$/;
const NOT_TEXT = /^(U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN|DATE|TIME[\w ]*)$/;

export interface ExportOptions {
  /** Leaves text that a spreadsheet would run as a formula as it is. */
  readonly raw?: boolean;
}

function csvColumn({ name, type }: Column, alone: boolean, { raw }: ExportOptions): string {
  const text = asText({ name, type });
  const value = raw || NOT_TEXT.test(type) ? text : `regexp_replace(${text}, '${FORMULA}', '''\\1')`;
  // A missing value on its own would make a blank line, which most readers skip.
  return `${alone ? `coalesce(${value}, '')` : value} AS ${identifier(raw ? name : name.replace(new RegExp(FORMULA), "'$1"))}`;
}

/** JSON has no NaN or infinity, so they become null, in lists and structs too. */
function jsonColumn({ name, type }: Column): string {
  const column = identifier(name);
  if (/^(FLOAT|DOUBLE)$/.test(type)) return `CASE WHEN isfinite(${column}) THEN ${column} END AS ${column}`;
  if (!/\b(FLOAT|DOUBLE|JSON)\b/.test(type)) return column;
  const text = `to_json(${column})::VARCHAR`;
  const tokens = `regexp_extract_all(${text}, ${literal(JSON_TOKEN)})`;
  const strict = `array_to_string(list_transform(${tokens}, lambda token: if(token IN ('NaN', 'Infinity', '-Infinity'), 'null', token)), '')`;
  return `(CASE WHEN regexp_matches(${text}, 'NaN|Infinity') THEN ${strict} ELSE ${text} END)::JSON AS ${column}`;
}

const JSON_TOKEN = String.raw`"(?:[^"\\]|\\.)*"|[-+.\w]+|[^-+.\w"]+`;

/** Parquet has no 128-bit integer, and DuckDB would write a double. The first type that holds every value is taken. */
async function parquetType(database: Database, relation: string, { name, type }: Column): Promise<string> {
  const withIntegers = (as: string): string =>
    type.replace(/"[^"]*"|'[^']*'|\bU?HUGEINT\b/g, (part) => (HUGE_INTEGER.test(part) ? as : part));
  if (withIntegers("") === type) return type;
  for (const narrower of ["BIGINT", "UBIGINT", "DECIMAL(38,0)"].map(withIntegers)) {
    const lost = `TRY_CAST(${identifier(name)} AS ${narrower})::${type} IS DISTINCT FROM ${identifier(name)}`;
    if ((await database.run(`SELECT 1 FROM ${relation} WHERE ${lost} LIMIT 1`)).length === 0) return narrower;
  }
  return withIntegers("VARCHAR");
}

const COPY_OPTIONS: Record<Exclude<ExportFormat, "typed">, string> = {
  parquet: "FORMAT parquet",
  csv: "FORMAT csv",
  tsv: "FORMAT csv, DELIMITER '\t'",
  json: "FORMAT json, ARRAY true",
  jsonl: "FORMAT json",
};

export interface Written {
  readonly path: string;
  readonly count: number;
  /** Those of the file, if it is Parquet. */
  readonly columns: Column[];
}

/** A relation's columns as Parquet can hold them, and the list that selects them so. */
export async function parquetSelection(
  database: Database,
  relation: string,
): Promise<{ columns: Column[]; selected: string }> {
  const [columns, selected] = [[] as Column[], [] as string[]];
  for (const column of await database.columns(relation)) {
    const [name, type] = [identifier(column.name), await parquetType(database, relation, column)];
    columns.push({ name: column.name, type });
    selected.push(type === column.type ? name : `${name}::${type} AS ${name}`);
  }
  return { columns, selected: selected.join(", ") };
}

/** Writes a relation into the scratch directory. */
export async function writeScratch(
  database: Database,
  relation: string,
  format: ExportFormat,
  options: ExportOptions = {},
): Promise<Written> {
  const path = database.newFile(`.${format}`);
  if (format === "typed") return { path, count: await writeTypedRows(database, relation, path), columns: [] };
  const asTexts = (given: Column[]): { columns: Column[]; selected: string } => ({
    columns: plainColumns(given),
    selected: given
      .map((column) =>
        format.startsWith("json") ? jsonColumn(column) : csvColumn(column, given.length === 1, options),
      )
      .join(", "),
  });
  const { columns, selected } =
    format === "parquet" ? await parquetSelection(database, relation) : asTexts(await database.columns(relation));
  const copy = `COPY (SELECT ${selected} FROM ${relation}) TO ${literal(path)} (${COPY_OPTIONS[format]})`;
  return { path, count: await database.number(copy), columns };
}

/** Writes a relation to a file, which appears whole or not at all. Returns the number of rows. */
export async function exportTo(
  database: Database,
  relation: string,
  target: string,
  format: ExportFormat,
  options?: ExportOptions,
): Promise<number> {
  const { path, count } = await writeScratch(database, relation, format, options);
  copyInto(path, target);
  return count;
}

export function copyInto(source: string, target: string): void {
  mkdirSync(dirname(target), { recursive: true });
  const beside = join(dirname(target), temporaryName());
  try {
    copyFileSync(source, beside);
    renameSync(beside, target);
  } finally {
    rmSync(beside, { force: true });
  }
}

/** The rows of a relation as JavaScript values. With `exactTimes`, a time that no Date can hold is text. */
export async function readRows(
  database: Database,
  relation: string,
  limit?: number,
  { exactTimes = false } = {},
): Promise<Row[]> {
  if (limit !== undefined && !(Number.isInteger(limit) && limit >= 0))
    throw new GtoError("usage", "A limit must be a whole number, 0 or more.");
  const path = database.newFile(".jsonl");
  const columns = await database.columns(relation);
  const revival = revivalOf(columns);
  const exact = columns.some(({ type }) => /DECIMAL|JSON/.test(type)) ? quoteLongDecimals : String;
  await database.run(
    `COPY (SELECT to_json(gto_row) FROM ${relation} gto_row${limit === undefined ? "" : ` LIMIT ${limit}`}) TO ${literal(path)} ${AS_LINES}`,
  );
  const rows = [];
  for await (const lines of linesOf(path))
    for (const line of lines) rows.push(parseRow(exact(line), revival, exactTimes));
  return rows;
}
