import { GtoError } from "../base/errors.js";
import { toJsonText } from "../base/json.js";
import { didYouMean } from "../base/wording.js";
import type { Column } from "../registry/facts.js";
import { type Database, plainColumns } from "./database.js";
import { readRows } from "./export.js";
import type { Row } from "./row-json.js";
import { identifier, literal } from "./sql-text.js";

/** A time that no Date can hold is text, and so is a decimal that no double can, so that every difference shows. */
export interface RowChanges {
  /** In key order, up to the limit. */
  added: Row[];
  removed: Row[];
  /** `columns` names those that differ, of the ones that both tables have. */
  changed: { key: Row; columns: string[]; before: Row; after: Row }[];
  /** Whatever the limit. */
  counts: { added: number; removed: number; changed: number };
  schema: { added: Column[]; removed: Column[]; changed: { name: string; before: string; after: string }[] };
}

export interface Side {
  readonly label: string;
  readonly relation: string;
  /** The same rows again, with these columns as they were written. */
  asText(columns: readonly string[]): Promise<string>;
}

const NUMERIC = /^(U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\))$/;

export async function diffTables(
  database: Database,
  before: Side,
  after: Side,
  keys: readonly string[],
  limit: number | undefined,
): Promise<RowChanges> {
  const [old, next] = [await keyedColumns(database, before, keys), await keyedColumns(database, after, keys)];
  const typeIn = (columns: readonly Column[], name: string): string | undefined =>
    columns.find((column) => column.name === name)?.type;
  const common = next.filter(({ name }) => typeIn(old, name));
  const typesOf = (name: string): string[] => [typeIn(old, name) ?? "", typeIn(next, name) ?? ""];
  const retyped = common.filter(({ name, type }) => type !== typeIn(old, name)).map(({ name }) => name);
  // One new value can make a column text. The 1.50 that was a number on the other side has not changed by that.
  const textual = retyped.filter((name) => typesOf(name).includes("VARCHAR"));
  const withText = async (side: Side): Promise<string> => {
    if (textual.length === 0) return side.relation;
    const written = await side.asText(textual);
    const texts = textual.map((name, at) => `${identifier(name)} AS gto_text_${at}`);
    return database.table(`FROM ${side.relation} POSITIONAL JOIN (SELECT ${texts.join(", ")} FROM ${written})`);
  };
  const same = (name: string): string => {
    const column = textual.includes(name) ? `gto_text_${textual.indexOf(name)}` : identifier(name);
    const equal = (as: (value: string) => string): string =>
      `${as(`gto_old.${column}`)} IS NOT DISTINCT FROM ${as(`gto_new.${column}`)}`;
    if (!retyped.includes(name)) return `(${equal(String)})`;
    if (!typesOf(name).every((type) => NUMERIC.test(type))) return `(${equal((value) => `${value}::VARCHAR`)})`;
    // Beside a double, a long integer would be rounded.
    const whole = typesOf(name).some((type) => type.includes("INT"));
    return `(${equal(String)}${whole ? ` AND ${equal((value) => `TRY_CAST(${value} AS HUGEINT)`)}` : ""})`;
  };
  const cellsOf = (side: string, columns: readonly Column[]): string =>
    columns.map(({ name }) => `${side}.${identifier(name)}`).join(", ");
  const [oldCells, newCells] = [cellsOf("gto_old", old), cellsOf("gto_new", next)];
  const [from, to, matching] = [
    `${await withText(before)} gto_old`,
    `${await withText(after)} gto_new`,
    keys.map(same).join(" AND "),
  ];
  const keysOf = (side: string): string => keys.map((key) => `${side}.${identifier(key)}`).join(", ");
  const differing = `list_filter([${common.map(({ name }) => `CASE WHEN NOT ${same(name)} THEN ${literal(name)} END`).join(", ")}], lambda name: name IS NOT NULL)`;
  const collect = async (query: string): Promise<{ rows: Row[]; count: number }> => {
    const table = await database.table(query);
    return {
      rows: await readRows(database, table, limit, { exactTimes: true }),
      count: await database.number(`SELECT count(*) FROM ${table}`),
    };
  };
  const added = await collect(
    `SELECT ${newCells} FROM ${to} ANTI JOIN ${from} ON ${matching} ORDER BY ${keysOf("gto_new")}`,
  );
  const removed = await collect(
    `SELECT ${oldCells} FROM ${from} ANTI JOIN ${to} ON ${matching} ORDER BY ${keysOf("gto_old")}`,
  );
  const changed = await collect(
    `SELECT struct_pack(${keysOf("gto_new")}) AS key, ${differing} AS columns, struct_pack(${oldCells}) AS before, struct_pack(${newCells}) AS after FROM ${from} JOIN ${to} ON ${matching} ` +
      `WHERE NOT (${common.map(({ name }) => same(name)).join(" AND ")}) ORDER BY ${keysOf("gto_new")}`,
  );
  return {
    added: added.rows,
    removed: removed.rows,
    changed: changed.rows as RowChanges["changed"],
    counts: { added: added.count, removed: removed.count, changed: changed.count },
    schema: {
      added: next.filter(({ name }) => !typeIn(old, name)),
      removed: old.filter(({ name }) => !typeIn(next, name)),
      changed: common.flatMap(({ name, type }) =>
        type === typeIn(old, name) ? [] : { name, before: typeIn(old, name) ?? "", after: type },
      ),
    },
  };
}

/** A table's columns, once the keys are known to be among them and to tell its rows apart. */
async function keyedColumns(database: Database, { label, relation }: Side, keys: readonly string[]): Promise<Column[]> {
  const columns = plainColumns(await database.columns(relation));
  const names = columns.map(({ name }) => name);
  const absent = keys.find((key) => !names.includes(key));
  if (absent !== undefined)
    throw new GtoError("not_found", `${label} has no column '${absent}'.`, {
      hint: `${didYouMean(absent, names)}Its columns: ${names.join(", ")}.`,
    });
  const [repeated] = await readRows(
    database,
    `(SELECT ${keys.map(identifier).join(", ")} FROM ${relation} GROUP BY ALL HAVING count(*) > 1 ORDER BY ALL)`,
    1,
    { exactTimes: true },
  );
  if (!repeated) return columns;
  throw new GtoError("refused", `The key is not unique in ${label}: several rows have ${toJsonText(repeated)}.`, {
    hint: "Give --key again for each column that tells rows apart.",
  });
}
