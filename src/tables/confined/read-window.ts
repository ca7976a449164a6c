import { must } from "../../base/errors.js";
import type { Column } from "../../registry/facts.js";
import { type Database, plainColumns } from "../database.js";
import { parseExactly } from "../row-json.js";
import { asText, identifier } from "../sql-text.js";

/** The part of a result that is wanted. */
export interface Window {
  readonly offset: number;
  readonly rows: number;
  readonly columns: number;
  /** Rows end with the first that passes this many bytes of JSON. */
  readonly bytes: number;
  /** A longer cell comes as text of this many characters, so that it is still seen to be too long. */
  readonly cellBytes: number;
}

export interface WindowRows {
  readonly columns: Column[];
  /** Those of the whole result. */
  readonly columnCount: number;
  /** As DuckDB writes them in JSON, so that times keep all their digits. */
  readonly rows: unknown[][];
  /** Whether another row follows. */
  readonly more: boolean;
}

/** A decimal that a double may not hold becomes text, in lists and structs too. */
function exactType(type: string): string {
  return type.replace(/"[^"]*"|'[^']*'|\bDECIMAL\((\d+),\d+\)/g, (part, digits) => (digits > 15 ? "VARCHAR" : part));
}

function cellOf({ name, type }: Column, most: number): string {
  const exact = exactType(type);
  const json = `to_json(${identifier(name)}${exact === type ? "" : `::${exact}`})`;
  const start = `to_json(left(${asText({ name, type })}, ${most}))`;
  return `coalesce((CASE WHEN strlen(${json}::VARCHAR) > ${most} THEN ${start} ELSE ${json} END)::VARCHAR, 'null')`;
}

/** From now on a query gives the same rows in the same order whenever it is run, so that its windows fit together. */
export async function makeRepeatable(database: Database): Promise<void> {
  await database.run("SET threads = 1; SELECT setseed(0.5)");
}

/** DuckDB does the cutting, so it stops at the last row, and what is cut never reaches JavaScript. */
export async function readWindow(database: Database, relation: string, window: Window): Promise<WindowRows> {
  const all = await database.columns(relation);
  const columns = plainColumns(all.slice(0, window.columns));
  const cells = columns.map((column) => cellOf(column, window.cellBytes));
  // An OFFSET would be merged into the query's own sort, which would then order its ties differently for each window.
  const part = `FROM ${relation} QUALIFY row_number() OVER () > ${window.offset} LIMIT ${window.rows + 1}`;
  const before = "sum(strlen(line)) OVER (ROWS UNBOUNDED PRECEDING) - strlen(line)";
  const lines = await database.run(
    `SELECT CASE WHEN ${before} <= ${window.bytes} THEN line END FROM (SELECT concat_ws(',', ${cells.join(", ")}) AS line FROM (${part}))`,
  );
  const rows = lines
    .slice(0, window.rows)
    .flatMap(([line]) => (line === null ? [] : [must(parseExactly(`[${line}]`)) as unknown[]]));
  return { columns, columnCount: all.length, rows, more: rows.length < lines.length };
}
