// Rows as lines of JSON from which a program can rebuild every value exactly. docs/python.md describes the format.
import type { DuckDBType } from "@duckdb/node-api";
import type { Database } from "./database.js";
import { AS_LINES } from "./row-json.js";
import { identifier, literal } from "./sql-text.js";

/** The name of a type without parts, or else the shapes of its parts. */
type Shape = string | { list: Shape } | { map: [Shape, Shape] } | { struct: [string, Shape][] };

const AS_ITSELF = /^(U?(TINYINT|SMALLINT|INTEGER|BIGINT)|FLOAT|DOUBLE|BOOLEAN|VARCHAR|JSON|UNION\(.*)$/s;

function shapeOf(type: DuckDBType): Shape {
  if ("entryNames" in type)
    return { struct: type.entryNames.map((name, index) => [name, shapeOf(type.entryTypes[index] as DuckDBType)]) };
  if ("keyType" in type) return { map: [shapeOf(type.keyType), shapeOf(type.valueType)] };
  return "valueType" in type ? { list: shapeOf(type.valueType) } : (type.alias ?? type.toString());
}

/** The SQL that turns `value` into something that `to_json` writes without loss. */
function exactly(value: string, shape: Shape, depth = 0): string {
  if (shape === "INTERVAL") return `epoch_us(${value})`;
  if (typeof shape === "string") return AS_ITSELF.test(shape) ? value : `${value}::VARCHAR`;
  if ("struct" in shape) {
    const fields = shape.struct.map(([name, inner], index) =>
      exactly(`struct_extract(${value}, ${name ? literal(name) : index + 1})`, inner, depth),
    );
    return `CASE WHEN ${value} IS NOT NULL THEN json_array(${fields.join(", ")}) END`;
  }
  const item = `gto_item_${depth}`;
  const each = (list: string, body: string): string =>
    body === item ? list : `list_transform(${list}, lambda ${item}: ${body})`;
  if ("list" in shape) return each(value, exactly(item, shape.list, depth + 1));
  const [key, mapped] = shape.map;
  return each(`map_entries(${value})`, exactly(item, { struct: Object.entries({ key, value: mapped }) }, depth + 1));
}

/** Returns the number of rows. */
export async function writeTypedRows(database: Database, relation: string, path: string): Promise<number> {
  const columns = (await database.columns(relation)).map(({ name, duckType }) => [name, shapeOf(duckType)] as const);
  const row = `json_array(${columns.map(([name, shape]) => exactly(identifier(name), shape)).join(", ")})`;
  // The first line is written as the name of the one column.
  const select = `SELECT ${row} AS ${identifier(JSON.stringify(columns))} FROM ${relation}`;
  return database.number(`COPY (${select}) TO ${literal(path)} ${AS_LINES.replace("HEADER false", "HEADER true")}`);
}
