// A step's rows that tasks elsewhere answer. Their results are taken in as if this run had made them.
import { GtoError, must } from "../../base/errors.js";
import { counted, listed } from "../../base/wording.js";
import { literal } from "../../tables/sql-text.js";
import { editedAmong } from "../code/run-time-imports.js";
import { labelOf } from "../plan.js";
import type { Gathered } from "./elsewhere.js";
import { journalFiles, journalQuery } from "./journal.js";
import { dropIncomplete, importedBy, sameImports } from "./result-parts.js";
import { explain, MOST_FAILURES_KEPT, type Run } from "./step-run.js";

/** Gives the number of pending rows that now have a result, and with those that failed, their `count`. */
export async function takeGathered(run: Run, gathered: Gathered): Promise<{ count: number; processed: number }> {
  const { database, job, table, results, packed, failedElsewhere } = run;
  const isPending = `key IN (SELECT gto_key FROM ${table.input}) AND key NOT IN (SELECT key FROM ${results})`;
  let [processed, failed] = [0, 0];
  for (const path of gathered.packed) packed.add(path, { check: true });
  if (gathered.kept.length > 0) {
    const query = journalQuery(gathered.kept);
    const mayBeStale = job.step.version === undefined && gathered.packed.length > 0;
    const isCurrent = mayBeStale ? await sameImports(database, query, packed, job.root) : "true";
    const edited = isCurrent === "true" ? [] : editedAmong(await importedBy(database, query, packed), job.root);
    if (edited.length > 0)
      job.warn(
        `Tasks ran ${labelOf(job.step)} with another ${listed(edited)} than is here. Those results are not used.`,
      );
    processed = await database.number(
      `INSERT INTO ${results} SELECT DISTINCT ON (key) key, code, rows, false FROM (${query}) WHERE ${isPending} AND ${isCurrent}`,
    );
    processed -= await dropIncomplete(database, results, packed);
    processed -= (await run.written?.dropUnusable({ mayClash: true })) ?? 0;
  }
  if (gathered.failed.length > 0) {
    const options =
      "format = 'newline_delimited', hive_partitioning = false, columns = {key: 'UUID', error: 'VARCHAR'}";
    failed = await database.number(
      `INSERT INTO ${failedElsewhere} SELECT DISTINCT ON (key) key, error FROM read_json(${literal(gathered.failed)}, ${options}) WHERE ${isPending}`,
    );
  }
  return { count: processed + failed, processed };
}

/** Has tasks run the `count` lines of `path`, and gives the number that succeeded. */
export async function sendRows(run: Run, path: string, count: number): Promise<number> {
  const { database, job, table } = run;
  const { held } = journalFiles(job.journals, typeof job.step.work === "string");
  const rows = { path, count, shape: table.shape, files: job.files, held, space: database };
  const taken = await takeGathered(run, await must(job.elsewhere).send(rows));
  if (taken.count >= count) return taken.processed;
  throw new GtoError(
    "chain_failed",
    `${counted(count - taken.count, "row")} of ${labelOf(job.step)} came back without a result that can be used.`,
    { hint: "Run it again. Only those are sent." },
  );
}

export async function explainElsewhere(run: Run): Promise<void> {
  const rows = await run.database.run(
    `SELECT key::VARCHAR, error FROM ${run.failedElsewhere} LIMIT ${MOST_FAILURES_KEPT}`,
  );
  const errors = new Map(rows.map(([key, error]) => [String(key), String(error)]));
  if (errors.size > 0) await explain(run, run.pending, (key) => errors.get(key));
}
