// The work that needs DuckDB, as the isolated process does it.
import { queryConfined } from "../../src/confined.js";
import { type OpenOptions, openRegistry, type TableOptions } from "../../src/index.js";
import type { Paging, Remarks } from "./answer.js";
import { bytesOf, CUT, fit, fitEach, PAGE_BYTES, plain } from "./bounds.js";

export type TableWork = Paging & { readonly table?: TableOptions } & (
    | { readonly sql: string }
    | { readonly from: string; readonly to: string; readonly key: readonly string[] }
  );

interface Worker {
  readonly place: OpenOptions;
  readonly remarks: Remarks;
  readonly signal: AbortSignal;
  /** DuckDB's limit, in bytes. */
  readonly memory: number;
}

const MOST_COLUMNS = 100;
const COLUMN_BYTES = 7000;
const CELL_BYTES = 4000;

export function doTableWork(work: TableWork, worker: Worker): Promise<Record<string, unknown>> {
  return "sql" in work ? queryRows(work, worker) : changedRows(work, worker);
}

async function queryRows(
  work: Extract<TableWork, { sql: string }>,
  { place, remarks, signal, memory }: Worker,
): Promise<Record<string, unknown>> {
  const { sql, table, offset, limit } = work;
  const window = { offset, rows: limit, columns: MOST_COLUMNS, bytes: PAGE_BYTES, cellBytes: CELL_BYTES };
  const result = await queryConfined(place, { sql, table, window, memory, signal });
  const whole = plain(result.rows) as unknown[][];
  const fitted = whole.map((row) =>
    fitEach(
      row.map((cell) => fit(cell, CELL_BYTES)),
      PAGE_BYTES - bytesOf([]),
    ),
  );
  const rows = remarks.pageFrom(fitted, work);
  if (result.more) remarks.continuesAt(offset + rows.length);
  if (rows.some((row, at) => row.some((cell, column) => cell !== whole[at]?.[column])))
    remarks.cuts.add(
      `Long cells are cut: they end in ${CUT}, or lack their last members. Select parts, as in substr(cell, 1001, 1000) or cell[101:200].`,
    );
  const columns = fitEach(
    result.columns.flatMap(({ name, type }) => [name, type]),
    COLUMN_BYTES - 20 * result.columns.length,
  );
  if (result.columnCount > MOST_COLUMNS || columns.some((text) => text.endsWith(CUT)))
    remarks.cuts.add(
      `Of ${result.columnCount} columns, ${result.columns.length} are shown, and long names and types are cut. Put DESCRIBE before the query to list them, and select those you need.`,
    );
  return {
    versions: result.versions,
    columns: result.columns.map((_, at) => ({ name: columns[2 * at], type: columns[2 * at + 1] })),
    rows,
  };
}

async function changedRows(
  work: Extract<TableWork, { key: unknown }>,
  { place, remarks, signal, memory }: Worker,
): Promise<Record<string, unknown>> {
  const { from, to, key, table, offset, limit } = work;
  const registry = await openRegistry(place);
  const diff = await registry.diffRows({ from, to, key, table, limit: offset + limit + 1, memory, signal });
  const only = (row: Record<string, unknown>, names: readonly string[]): unknown =>
    Object.fromEntries(names.map((name) => [name, row[name]]));
  // A kind that was not read to its end fills the page by itself, so offsets count as in the whole list.
  const rest = [
    ...diff.changed.map(({ key, columns, before, after }) => ({
      change: "changed",
      key,
      before: only(before, columns),
      after: only(after, columns),
    })),
    ...diff.added.map((row) => ({ change: "added", row })),
    ...diff.removed.map((row) => ({ change: "removed", row })),
  ]
    .slice(offset, offset + limit + 1)
    .map((item) => remarks.fit(plain(item), CELL_BYTES, "Long rows are cut. Select them by their key with query."));
  const columns = remarks.fit(diff.schema, CELL_BYTES, "Not all changed columns fit. Query DESCRIBE on each version.");
  return { counts: diff.counts, column_changes: columns, changes: remarks.pageFrom(rest, work) };
}
