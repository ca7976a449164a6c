import { GtoError } from "../base/errors.js";
import { diffTables, type RowChanges, type Side } from "../chain/row-diff.js";
import type { DiffOptions } from "./diff.js";
import { relationOf, withTables } from "./query.js";
import type { Session } from "./session.js";
import { Sources } from "./sources.js";
import { workLocationOf } from "./work-paths.js";

export interface DiffRowsOptions extends DiffOptions {
  /** The columns that together identify a row. */
  key: readonly string[];
  /** List at most this many rows of each kind. */
  limit?: number;
}

export interface RowDiff extends RowChanges {
  from: string;
  /** Null for the work tree. */
  to: string | null;
}

/** Compares two tables row by row. Like a query, it takes `/GLOB` after a spec to pick files. */
export async function diffRows(session: Session, { from, to, key, limit, remote }: DiffRowsOptions): Promise<RowDiff> {
  if (!key?.length) throw new GtoError("usage", "Name the column that identifies a row.");
  const sources = await Sources.open(session, session.host.cwd, { remote });
  return withTables(session, async (database) => {
    const side = async (label: string, place: "version" | "storage"): Promise<Side> => ({
      label,
      relation: await relationOf(session, database, sources, { from: label, place, as: "table" }),
    });
    const before = await side(from, "version");
    const name = sources.artifactIn(from) ?? from;
    const after =
      to === undefined
        ? await side(await workLocationOf(session, name, (await session.artifact(name)).latest?.commit), "storage")
        : await side(to, "version");
    return { from, to: to ?? null, ...(await diffTables(database, before, after, key, limit)) };
  });
}
