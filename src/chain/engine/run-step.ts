import { rmSync } from "node:fs";
import { distinct } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { startPhase } from "../../base/task.js";
import { counted, listed } from "../../base/wording.js";
import type { Database } from "../../tables/database.js";
import { literal } from "../../tables/sql-text.js";
import { editedAmong, type Imported } from "../code/run-time-imports.js";
import { WrittenFiles } from "../files/written-files.js";
import { PACKED, PackedFiles } from "../packed/packed-files.js";
import { labelOf } from "../plan.js";
import { USE_IDS } from "../runners/exec-runner.js";
import { audit } from "./audit.js";
import type { Gathered } from "./elsewhere.js";
import { isFromJob, Journal, type JournalFiles, journalFiles, journalQuery, keptNameOf } from "./journal.js";
import { exists } from "./json-sql.js";
import { explainElsewhere, sendRows, takeGathered } from "./placed-rows.js";
import { dropIncomplete, importedBy, sameImports } from "./result-parts.js";
import type { StepJob } from "./step-job.js";
import {
  addFailure,
  explain,
  MOST_FAILURES_KEPT,
  NOT_UNICODE,
  OUT_OF_STEP,
  type RowFailure,
  type Run,
} from "./step-run.js";
import { StepTable } from "./step-table.js";
import { StepWork } from "./step-work.js";

export type { RowFailure };

/** The counts are of distinct rows. */
export interface StepOutcome {
  readonly relation: string;
  readonly known: boolean;
  readonly processed: number;
  readonly reused: number;
  /** Of the reused, those that other code made, which only a step with a version allows. */
  readonly reusedAcrossEdits: number;
  readonly failed: number;
  readonly failures: readonly RowFailure[];
  /** A table of the results in use: `key, code, rows, saved`. */
  readonly results: string;
  /** The bytes behind their tags. */
  readonly packed: PackedFiles;
  /** What they left in `out`. */
  readonly written: WrittenFiles | undefined;
  /** The modules that they were made with, besides the step's files. */
  readonly imported: Imported;
  /** How many results the saved files hold, in use or not. */
  readonly savedCount: number;
  /** Whether a result in use replaces a saved one. */
  readonly supersedes: boolean;
  /** Whether a file that it may have read is not as it was hashed. Its new results then serve this run only. */
  readonly unsettled: boolean;
}

/** Runs a step on the rows that have no result yet, and gives the output that a run on all rows would. */
export async function runStep(database: Database, input: string, job: StepJob): Promise<StepOutcome> {
  const gathered = await job.elsewhere?.pickUp();
  const table = await StepTable.load(database, job.step, input);
  const results = await emptyResults(database);
  const run: Run = {
    database,
    job,
    table,
    results,
    packed: new PackedFiles(job.saved.filter((path) => path.endsWith(PACKED))),
    written: job.step.files
      ? new WrittenFiles(database, results, job.journals, job.savedFiles, job.earlierFiles ?? [])
      : undefined,
    work: new StepWork(database, table, job),
    pending: `gto_key NOT IN (SELECT key FROM ${results})`,
    doubted: await database.table("SELECT NULL::UUID AS key LIMIT 0"),
    failedElsewhere: await database.table("SELECT NULL::UUID AS key, '' AS error LIMIT 0"),
    failures: new Map(),
  };
  const reuse = { ...(await reuseResults(run, gathered)) };
  await database.run(`DELETE FROM ${run.doubted}`);
  const reusedKeys = run.written && (await database.table(`SELECT key FROM ${results}`));
  const taken = gathered ? await takeGathered(run, gathered) : { count: 0, processed: 0 };
  const first = await runRows(run, `${run.pending} AND gto_key NOT IN (SELECT key FROM ${run.failedElsewhere})`);
  const count = taken.count + first.count;
  let processed = taken.processed + first.processed;
  const inDoubt = `${run.pending} AND gto_key IN (SELECT key FROM ${run.doubted})`;
  if (first.processed < first.count) processed += (await runRows(run, inDoubt)).processed;
  const clashes = (await run.written?.settle()) ?? new Map<string, string>();
  const failed = count - processed + clashes.size;
  if (clashes.size > 0) {
    await explain(run, run.pending, (key) => clashes.get(key));
    processed = await database.number(`SELECT count(*) FROM ${results} WHERE key NOT IN (FROM ${reusedKeys})`);
    reuse.reused = await database.number(`SELECT count(*) FROM ${results} WHERE key IN (FROM ${reusedKeys})`);
  }
  if (run.failures.size < Math.min(failed, MOST_FAILURES_KEPT)) {
    await explainElsewhere(run);
    await explain(run, inDoubt, () => OUT_OF_STEP);
    await explain(run, run.pending, () => NOT_UNICODE);
  }
  const unsettled = first.count > 0 && isUnsettled(job);
  const { absent, ...output } = await table.assemble(results, run.packed);
  const imported = await importedBy(database, `FROM ${results}`, run.packed);
  await database.run(`DROP TABLE ${table.input}`);
  if (count > 0) warnOfChanges(job, imported);
  if (unsettled) await database.run(`DELETE FROM ${results} WHERE NOT saved`);
  if (absent.length > 0) reportAbsent(job, absent, failed);
  const failures = [...run.failures.values()];
  const { packed, written } = run;
  return { ...output, ...reuse, processed, failed, failures, results, packed, written, imported, unsettled };
}

export function emptyResults(database: Database): Promise<string> {
  return database.table("SELECT NULL::UUID AS key, '' AS code, '' AS rows, false AS saved LIMIT 0");
}

/** What was `gathered` is this run's own work, and is left for later. */
async function reuseResults(
  run: Run,
  gathered: Gathered | undefined,
): Promise<Pick<StepOutcome, "reused" | "reusedAcrossEdits" | "savedCount" | "supersedes">> {
  const { database, job, table, results, packed } = run;
  const isVersioned = job.step.version !== undefined;
  const isCurrent = (query: string): Promise<string> => sameImports(database, query, packed, job.root);
  const adopt = async (query: string, saved: boolean): Promise<number> =>
    database.number(
      `INSERT INTO ${results} SELECT DISTINCT ON (key) key, code, rows, ${saved} FROM (${query}) ` +
        `WHERE key IN (SELECT gto_key FROM ${table.input}) AND key NOT IN (SELECT key FROM ${results}) ` +
        `AND ${isVersioned || job.step.kind !== "exec" || (await isCurrent(query))}`,
    );
  const tables = job.saved.filter((path) => !path.endsWith(PACKED));
  const savedQuery = `SELECT * FROM read_parquet(${literal(tables)}, hive_partitioning = false)`;
  const savedCount = tables.length > 0 ? await database.number(`SELECT count(*) FROM (${savedQuery})`) : 0;
  const left = journalFiles(job.journals, typeof job.step.work === "string");
  // An audit keeps only the answers that are wanted, which in a trial are few. It runs the step, so tasks do their own.
  const mayAudit = left.held.length > 0 && !job.isTrial && !(await job.elsewhere?.isPlaced());
  const own = new Set([...(gathered?.kept ?? []), ...(gathered?.packed ?? [])]);
  const others = (paths: readonly string[]): string[] => paths.filter((path) => !own.has(path));
  const found = { kept: others(left.kept), held: mayAudit ? left.held : [], packed: others(left.packed) };
  const earlier = await certain(run, found, { check: true });
  const storeOf = (files: string[]): { query: string; saved: boolean }[] =>
    files.length > 0 ? [{ query: journalQuery(files), saved: false }] : [];
  // The journal goes first: after an unfinished `--full` run it is the newer. A job may be older than such a run.
  const stores = [
    ...storeOf(earlier.filter((path) => !isFromJob(path))),
    ...(savedCount > 0 ? [{ query: savedQuery, saved: true }] : []),
    ...storeOf(earlier.filter(isFromJob)),
  ];
  let reused = 0;
  for (const { query, saved } of stores) reused += await adopt(query, saved);
  const renamed = stores.length > 0 ? await table.formerKeys(run.pending) : undefined;
  for (const { query } of renamed && (await exists(database, `FROM ${renamed}`)) ? stores : [])
    reused += await adopt(
      `SELECT now.key, code, rows FROM (${query}) old JOIN ${renamed} now ON old.key = former`,
      false,
    );
  if (earlier.length > 0) reused -= await dropIncomplete(database, results, packed);
  const unusable = (await run.written?.dropUnusable()) ?? 0;
  reused -= unusable;
  const supersedes =
    unusable > 0 ||
    (earlier.length > 0 &&
      savedCount > 0 &&
      (await exists(database, `FROM ${results} WHERE NOT saved AND key IN (SELECT key FROM (${savedQuery}))`)));
  const reusedAcrossEdits = await database.number(
    `SELECT count(*) FROM ${results} WHERE NOT (starts_with(code, ${literal(job.identity.code)}) AND ${await isCurrent(`FROM ${results}`)})`,
  );
  return { reused, reusedAcrossEdits, savedCount, supersedes };
}

/** The kept files, with the held ones that pass their audit. */
async function certain(run: Run, { kept, held, packed }: JournalFiles, trust: { check: boolean }): Promise<string[]> {
  const { database, job, table, work, doubted } = run;
  for (const path of packed) run.packed.add(path, trust);
  const files = [...kept];
  const auditing = { wanted: `SELECT gto_key FROM ${table.input}`, doubted, replay: work.replay.bind(work) };
  const countDoubted = async (): Promise<number> =>
    held.length > 0 ? database.number(`SELECT count(*) FROM ${doubted}`) : 0;
  const before = await countDoubted();
  for (const path of held) files.push(...[(await audit(database, path, auditing)) ?? []].flat());
  const dropped = (await countDoubted()) - before;
  if (dropped > 0)
    job.warn(
      `${counted(dropped, "answer")} of ${labelOf(job.step)} may belong to other rows, and cannot be kept. ${USE_IDS}`,
    );
  return files;
}

/** Runs the rows that meet a condition, and adds their results. */
async function runRows(run: Run, condition: string): Promise<{ count: number; processed: number }> {
  const { database, job, table } = run;
  const path = database.newFile(".txt");
  const count = await table.writeRows(condition, path);
  if (count === 0) return { count, processed: 0 };
  if (await job.elsewhere?.isPlaced()) return { count, processed: await sendRows(run, path, count) };
  const advance = startPhase(database.task, labelOf(job.step).slice(0, 30), count, "rows");
  const journal = new Journal(job.journals[0], job.identity.code);
  let [written, isWhole, processed] = [{ kept: [], held: [], packed: [] } as JournalFiles, false, 0];
  try {
    try {
      isWhole = await run.work.run(path, count, ({ key, row }, answer) => {
        if ("rows" in answer) journal.add(key, answer);
        else addFailure(run, key, row, answer.error);
        advance(1);
      });
    } finally {
      written = journal.close();
    }
    const fresh = await certain(run, written, { check: false });
    if (fresh.length > 0)
      processed = await database.number(
        `INSERT INTO ${run.results} SELECT key, code, rows, false FROM (${journalQuery(fresh)})`,
      );
  } finally {
    const paths = isUnsettled(job) ? [...written.kept, ...written.held, ...written.held.map(keptNameOf)] : [];
    for (const each of paths) rmSync(each, { force: true });
  }
  if (isWhole) return { count, processed };
  run.failures.clear();
  return { count, processed: processed + (await runRows(run, condition)).processed };
}

/** An edited program stops the run before it is used, but a config or weights may be read at any time. */
function isUnsettled({ identity }: StepJob): boolean {
  return identity.changes().others.length > 0;
}

function warnOfChanges({ identity, step, root, warn }: StepJob, imported: Imported): void {
  const { programs, others: files } = identity.changes();
  const others = distinct([...files, ...(step.version === undefined ? editedAmong(imported, root) : [])]);
  const changed = [...programs, ...others];
  if (changed.length === 0) return;
  const remedy =
    others.length > 0 ? ` If the step itself writes there, leave it out with deps: ["!${others[0]}"].` : "";
  warn(
    `${listed(changed)} changed while the step ${labelOf(step)} was running. That counts as its code, so the next run starts afresh.${remedy}`,
  );
}

/** While rows fail, the column may yet come with them. */
function reportAbsent({ step, warn, isTrial }: StepJob, absent: readonly string[], failed: number): void {
  const message = `The step ${labelOf(step)} declares ${listed(absent.map((name) => `'${name}'`))} in 'output', which none of its answers has.`;
  if (failed > 0 || isTrial) warn(message);
  else
    throw new GtoError("chain_failed", message, {
      hint: "Check the spelling on both sides. Answer null for a row that has no value.",
    });
}
