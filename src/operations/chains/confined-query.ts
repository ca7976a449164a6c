import { distinct } from "../../base/collections.js";
import { GtoError, hasCode, must } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import type { TableOptions } from "../../config/table-options.js";
import { artifactProblem } from "../../registry/names.js";
import type { Session } from "../../session/session.js";
import { limitMemory, lockDown } from "../../tables/confined/lock-down.js";
import { notAVersion, tablesOfSelect } from "../../tables/confined/parse-query.js";
import { makeRepeatable, readWindow, type Window, type WindowRows } from "../../tables/confined/read-window.js";
import { readListing } from "../../tables/listing.js";
import { Sources, tableSource } from "../../tables/sources.js";
import { identifier, literal } from "../../tables/sql-text.js";
import { readTable } from "../../tables/table-reader.js";
import { tableCacheOf, withTables } from "../../tables/with-tables.js";

export interface ConfinedQueryOptions extends Task {
  sql: string;
  table?: TableOptions;
  window: Window;
  /** DuckDB's limit, in bytes. */
  memory: number;
}

export interface ConfinedResult extends WindowRows {
  /** For each table that the SQL names, the version that was read. */
  readonly versions: Record<string, string>;
}

/** Runs SQL that is not trusted. The versions that it names are loaded, and the database locked, before any of it is bound. */
export async function confinedQuery(session: Session, options: ConfinedQueryOptions): Promise<ConfinedResult> {
  const sources = await Sources.open(session, session.host.cwd, {});
  return withTables(session, async (database) => {
    await limitMemory(database, options.memory);
    const versions: [string, string][] = [];
    const files: string[][] = [];
    for (const name of await tablesOfSelect(database, options.sql)) {
      const source = { ...tableSource(name), table: options.table };
      const head = source.from.split(/[@#]/)[0] ?? "";
      if (!sources.artifactIn(source.from) && (artifactProblem(head) || head.includes("."))) throw notAVersion(name);
      const set = await sources.resolve(source);
      const { relation, originals } =
        source.as === "files"
          ? { relation: await readListing(database, set), originals: [] }
          : await readTable(database, set, source, { cache: tableCacheOf(session), warn: session.warn });
      await database.view(`FROM ${relation}`, identifier(name));
      files.push(originals.flatMap((file) => ("path" in file ? file.path : [])));
      versions.push([name, `${must(set.parent).name}@${must(set.parent).version}`]);
    }
    await makeRepeatable(database);
    await lockDown(database, distinct(files.flat()));
    // As an argument of query(), the SQL is parsed by itself and must be one SELECT, so it cannot reach into ours.
    const rows = await readWindow(database, `query(${literal(options.sql)})`, options.window).catch(withoutOurLine);
    return { versions: Object.fromEntries(versions), ...rows };
  });
}

/** The line that DuckDB quotes is of the statement around the caller's. */
function withoutOurLine(error: unknown): never {
  if (!hasCode(error, "query_failed")) throw error;
  throw new GtoError(error.code, error.message.replace(/\s*^LINE \d+:[\s\S]*/m, ""), { cause: error.cause });
}
