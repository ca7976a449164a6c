import { join } from "node:path";
import type { Column } from "../registry/facts.js";
import type { Session } from "../session/session.js";
import type { Entry } from "../store/entry.js";
import type { Tree } from "../store/manifest.js";

/** The columns of data that is all Parquet, if DuckDB is installed and can read them. */
export async function schemaOf(
  session: Session,
  { shape, entries }: Tree,
  location: string,
): Promise<Column[] | undefined> {
  const counts = ({ path, kind }: Entry): boolean => kind !== "directory" && !/(^|\/)[._][^/]*$/.test(path);
  if (entries.some((entry) => !entry.path.endsWith(".parquet") && counts(entry))) return undefined;
  const files = entries.filter(counts);
  if (files.length === 0) return undefined;
  const { parquetColumns } = await import("./parquet-columns.js");
  return parquetColumns(
    session.ownPath("tmp"),
    shape === "file" ? [location] : files.map(({ path }) => join(location, path)),
    session,
  );
}
