import { rmSync } from "node:fs";
import { distinct } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import type { Saved } from "../../changes/save-versions.js";
import { storeAccess } from "../../data/store-access.js";
import { ingestOwnFile } from "../../files/ingest-stream.js";
import type { Session } from "../../session/session.js";
import { withLocalWriter } from "../../store/local/local-writer.js";
import type { Database } from "../../tables/database.js";
import { writeTable } from "../../tables/parquet/write-table.js";
import { TABLE_FILE } from "../../tables/source.js";
import type { Evaluation } from "../engine/engine.js";
import type { RowFailure } from "../engine/run-step.js";
import { labelOf, nodesOf, stepsOf } from "../plan.js";
import type { Provenance } from "./chain-record.js";
import { countsOf, type RowCounts } from "./chain-record.js";
import { type Job, saveChainVersion } from "./chain-version.js";
import { evaluateChain } from "./evaluate-chain.js";
import type { PreparedChain } from "./prepare-chain.js";
import { SavedResults } from "./saved-results.js";
import { readTrial, type Trial } from "./try-chain.js";
import { storeVersion } from "./version-files.js";

export interface TableRun {
  readonly counts: RowCounts;
  readonly failures: RowFailure[];
  /** Absent if rows failed, or with a limit. */
  readonly saved?: Saved["versions"][number];
  readonly trial?: Trial;
}

/** Evaluates a chain of steps, and saves its table with the files that they wrote. */
export async function saveTable(session: Session, database: Database, job: Job<PreparedChain>): Promise<TableRun> {
  const { artifact, chain, home, options, jobs } = job;
  const access = await storeAccess(session);
  const steps = stepsOf(chain.plan).map((step) => ({ id: chain.identityOf(step).id, files: step.files }));
  await jobs.keepOnly(stepsOf(chain.plan).map((step) => chain.identityOf(step).exact));
  const results = await SavedResults.load(
    session,
    database,
    options.full ? undefined : artifact,
    steps,
    options.remote,
  );
  const evaluation = await evaluateChain(session, database, chain, options, { home, results, jobs });
  const report = {
    counts: countsOf(evaluation),
    failures: evaluation.steps.flatMap(({ outcome }) => outcome.failures),
  };
  if (options.limit) return { ...report, trial: await readTrial(database, evaluation.relation, options.limit) };
  if (report.counts.failed > 0 && !options.allowErrors) return report;

  const table = await writeTable(database, evaluation.relation);
  await evaluation.assertSourcesUnchanged();
  const provenance = provenanceFrom(chain, evaluation, table.count);
  const saved = await withLocalWriter(access, async (writer) => {
    const file = await ingestOwnFile(writer, table.path, session);
    const outcomes = evaluation.steps.map(({ step, outcome }) => ({ id: chain.identityOf(step).id, outcome }));
    const kept = await results.next(writer, outcomes);
    const written = outcomes.flatMap(({ outcome }) => outcome.written ?? []);
    const tree = await storeVersion(
      session,
      writer,
      { path: TABLE_FILE, kind: "file", ...file },
      { written, saved: results.files, kept },
    );
    return saveChainVersion(session, job, { tree, provenance, schema: table.columns, results: kept?.digest });
  });
  if (saved.isNew || report.counts.failed === 0) rmSync(home, { recursive: true, force: true });
  return { ...report, saved };
}

function provenanceFrom(chain: PreparedChain, evaluation: Evaluation, rows: number): Provenance {
  const outcomes = [...evaluation.steps];
  const steps = nodesOf(chain.plan).flatMap((node): Provenance["steps"] => {
    if (node.kind === "sql") return [{ kind: "sql", query: node.query.slice(0, 2000) }];
    if (node.kind !== "step") return [];
    const { step, outcome } = must(outcomes.shift());
    const { id, code, files } = chain.identityOf(step);
    const counts = {
      processed: outcome.processed,
      reused: outcome.reused,
      failed: outcome.failed,
      reused_across_edits: outcome.reusedAcrossEdits,
    };
    return [
      {
        kind: step.kind,
        label: labelOf(step),
        id,
        code,
        files: distinct([...files, ...outcome.imported.map(([name]) => name)])
          .sort()
          .slice(0, 100),
        ...(outcome.imported.length > 0 ? { imported: outcome.imported } : {}),
        params: { ...step.params },
        version: step.version ?? null,
        ...counts,
      },
    ];
  });
  const watched = evaluation.steps.flatMap(({ step }) => chain.identityOf(step).named ?? []);
  return {
    definition: chain.definition,
    module: chain.module ?? null,
    inputs: chain.inputs,
    ...(chain.module && watched.length > 0 ? { watched } : {}),
    ...(evaluation.steps.some(({ outcome }) => outcome.unsettled) ? { unsettled: true } : {}),
    steps,
    rows,
    ...countsOf(evaluation),
  };
}
