import { GtoError } from "../../base/errors.js";
import { realLocation } from "../../base/files.js";
import type { Task } from "../../base/task.js";
import type { TableOptions } from "../../config/table-options.js";
import { mergeTableOptions } from "../../config/table-options.js";
import { checkTableOptions } from "../../config/table-schema.js";
import type { DataOptions } from "../../data/stored-data.js";
import { OriginRecord } from "../../data/work/origin-record.js";
import { workLocationOf } from "../../data/work-paths.js";
import type { Session } from "../../session/session.js";
import { limitMemory } from "../../tables/confined/lock-down.js";
import type { FileSet } from "../../tables/file-set.js";
import { tableOptionsAt } from "../../tables/kept-options.js";
import { diffTables, type RowChanges, type Side } from "../../tables/row-diff.js";
import type { Source } from "../../tables/source.js";
import { Sources } from "../../tables/sources.js";
import { readTable } from "../../tables/table-reader.js";
import { tableCacheOf, withTables } from "../../tables/with-tables.js";

export interface DiffRowsOptions extends Task, Pick<DataOptions, "remote"> {
  from: string;
  /** Default: what is at the annotated path now. */
  to?: string;
  /** The columns that together identify a row. */
  key: readonly string[];
  /** List at most this many rows of each kind. */
  limit?: number;
  /** How the files of both sides are read. It takes precedence over what each side says. */
  table?: TableOptions;
  /** @internal DuckDB's limit, in bytes. */
  memory?: number;
}

export interface RowDiff extends RowChanges {
  from: string;
  /** Null for the work tree. */
  to: string | null;
}

/** Compares two tables row by row. Like a query, it takes `/GLOB` after a spec to pick files. */
export async function diffRows(session: Session, options: DiffRowsOptions): Promise<RowDiff> {
  const { from, to, key, limit, remote } = options;
  if (!key?.length) throw new GtoError("usage", "Name the column that identifies a row.");
  const given = checkTableOptions(options.table ?? {});
  const sources = await Sources.open(session, session.host.cwd, { remote });
  return withTables(session, async (database) => {
    if (options.memory) await limitMemory(database, options.memory);
    const side = async (set: FileSet, place: Source["place"], kept?: TableOptions): Promise<Side> => {
      const { label } = set;
      const read = async (table: TableOptions, warn: (message: string) => void): Promise<string> => {
        const source = { from: label, place, as: "table", table } as const;
        return (await readTable(database, set, source, { cache: tableCacheOf(session), warn })).relation;
      };
      const table = mergeTableOptions(kept, given);
      return {
        label,
        relation: await read(table, (message) => session.warn(message)),
        asText(columns) {
          const types = Object.fromEntries(columns.map((name) => [name, "string" as const]));
          // The first reading has given every warning.
          return read(mergeTableOptions(table, { types }), () => {});
        },
      };
    };
    const old = await sources.resolve({ from, place: "version" });
    const before = await side(old, "version");
    const name = sources.artifactIn(from) ?? from;
    const inWorkTree = async (): Promise<Side> => {
      const set = await sources.resolve({ from: await wholeWorkLocation(session, name), place: "storage" });
      return side(
        { ...set, madeByChain: old.madeByChain && !old.glob },
        "storage",
        await tableOptionsAt(session, name),
      );
    };
    const after = await (to === undefined
      ? inWorkTree()
      : side(await sources.resolve({ from: to, place: "version" }), "version"));
    return { from, to: to ?? null, ...(await diffTables(database, before, after, key, limit)) };
  });
}

/** After a partial `get`, the files that were never fetched would look like removed rows. */
async function wholeWorkLocation(session: Session, name: string): Promise<string> {
  const artifact = await session.artifact(name);
  const location = await workLocationOf(session, name, artifact.latest?.commit);
  const origin = new OriginRecord(session, name, realLocation(location)).read(artifact);
  if (typeof origin !== "object" || !origin.held) return location;
  throw new GtoError(
    "refused",
    `${location} holds only a part of ${origin.version.label}, so its rows cannot be compared.`,
    {
      hint: "Fetch the rest with 'gto get', or take a snapshot and compare the two versions.",
    },
  );
}
