// What DuckDB's own parser says of SQL that is not trusted.
import { GtoError } from "../../base/errors.js";
import { isRecord } from "../../base/json.js";
import type { Database } from "../database.js";
import { literal, subquery } from "../sql-text.js";

/** Those that only compute. Others read files, or, as `enable_profiling` does, change settings in spite of the lock. */
const TABLE_FUNCTIONS = ["range", "generate_series", "unnest", "json_each", "json_tree", "repeat", "repeat_row"];

export function notAVersion(what: string): GtoError {
  return new GtoError("refused", `This SQL reads versions only, so it cannot use ${what}.`, {
    hint: 'Name a version as a table in double quotes: "weather#prod", "weather@v1.0.0/2024/*.csv" or "files:weather".',
  });
}

interface Parsed {
  readonly error_type?: string;
  readonly error_message?: string;
  readonly statements?: readonly unknown[];
}

/** The tables that one SELECT reads and does not define itself. Any other SQL is refused. */
export async function tablesOfSelect(database: Database, sql: string): Promise<Set<string>> {
  if (sql.includes("\0")) throw new GtoError("usage", "SQL cannot hold a NUL character.", { hint: "Write chr(0)." });
  const rows = await database.run(`SELECT json_serialize_sql(${literal(sql)}, skip_null := true)`);
  const text = String(rows[0]?.[0]);
  // A constant such as 1e999 is written as JSON does not allow.
  const parsed = JSON.parse(
    text.replace(/"(?:[^"\\]+|\\.)*"|(-?Infinity|NaN)/g, (all, odd) => (odd ? "0" : all)),
  ) as Parsed;
  if (parsed.error_type === "parser") {
    // It knows the usual slip, a version without its quotes.
    subquery(sql);
    throw new GtoError("query_failed", `Parser Error: ${parsed.error_message}`);
  }
  if (parsed.statements?.length !== 1)
    throw new GtoError("refused", "Only one statement that reads is run: SELECT, FROM, WITH, DESCRIBE or SUMMARIZE.", {
      hint: "A PIVOT needs its values listed, as in: PIVOT weather ON station IN ('harbour', 'ridge').",
    });
  const tables = new Set<string>();
  collect(parsed.statements, [], tables);
  return tables;
}

/** `defined` has the names, in lower case, that a WITH around `node` gives. */
function collect(node: unknown, defined: readonly string[], tables: Set<string>): void {
  if (Array.isArray(node)) for (const item of node) collect(item, defined, tables);
  if (!isRecord(node)) return;
  const { cte_map: common, ...rest } = node;
  const known = node.type === "RECURSIVE_CTE_NODE" ? [...defined, String(node.cte_name).toLowerCase()] : [...defined];
  for (const { key, value } of (common as { map?: { key: string; value: unknown }[] } | undefined)?.map ?? []) {
    collect(value, known, tables);
    known.push(key.toLowerCase());
  }
  if (node.type === "TABLE_FUNCTION") {
    const name = String((node.function as { function_name?: string }).function_name);
    if (!TABLE_FUNCTIONS.includes(name.toLowerCase())) throw notAVersion(`${name}()`);
  }
  if (node.type === "SHOW_REF" && !node.query) throw notAVersion("SHOW");
  if (node.type === "BASE_TABLE") {
    const name = String(node.table_name);
    if (node.schema_name) throw notAVersion(`${node.schema_name}.${name}`);
    if (!known.includes(name.toLowerCase())) tables.add(name);
  }
  collect(Object.values(rest), known, tables);
}
