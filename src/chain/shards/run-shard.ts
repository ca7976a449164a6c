import { distinct } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import { makeDirectory } from "../../base/files.js";
import type { Json } from "../../base/json.js";
import { listed } from "../../base/wording.js";
import type { Job } from "../../data/jobs/job.js";
import type { Session } from "../../session/session.js";
import { editedAmong, type Imported } from "../code/run-time-imports.js";
import { journalFiles } from "../engine/journal.js";
import type { WorkJob } from "../engine/step-job.js";
import type { Scratch } from "../engine/step-rows.js";
import type { Result } from "../runners/answers.js";
import { environmentFor } from "../runs/evaluate-chain.js";
import { loadStep, otherCode } from "./load-step.js";
import { Saver } from "./saver.js";
import { covers, listSegments, receive, SegmentWriter, type ShardOutcome } from "./segments.js";
import type { RowsWork } from "./shard-format.js";
import { ShardRows } from "./shard-rows.js";
import { ShardRun } from "./shard-run.js";
import { MODULES } from "./shipped-step.js";
import { Shipper } from "./shipper.js";

/** What one task did. */
export interface ShardCounts {
  processed: number;
  /** The rows that an earlier task had finished. */
  skipped: number;
  failed: number;
}

/** Runs the rows of one shard that have no result yet, and reports it as done. */
export async function runShard(session: Session, job: Job, index: number, given: Scratch): Promise<ShardCounts> {
  const work = job.description.work as unknown as RowsWork;
  const { step, identity, root } = await loadStep(session, job, work.step, given);
  const [journal, earlier] = [given.newFile(""), given.newFile("")];
  const state = must((await job.states([index]))[0]);
  const found = await receive(job, index, await listSegments(job, index), { ...session, directory: earlier });
  const before = state.outcome as ShardOutcome | undefined;
  if (before && covers(found, before.extent)) return { processed: 0, skipped: state.rows, failed: 0 };
  if (before) await job.reset([index]);

  const expected = new Map(await job.readJson<Imported>(MODULES));
  const loaded = new Map<string, Imported>();
  const onResult = ({ imports }: Result): void => {
    if (!imports || loaded.has(imports.id) || step.version !== undefined) return;
    const modules: Imported = JSON.parse(Buffer.from(imports.bytes).toString());
    const others = modules.flatMap(([name, hash]) => ((expected.get(name) ?? hash) === hash ? [] : name));
    if (others.length > 0) throw otherCode(job, `${listed(others)} ${others.length > 1 ? "differ" : "differs"}`);
    loaded.set(imports.id, modules);
  };
  const writer = new SegmentWriter(job, index);
  const shipper = new Shipper(journal, writer);
  let reported = -1;
  // What was answered before the code is seen to be unchanged was answered by that code, and only that is sent.
  const saver = new Saver(async () => {
    if (!(await job.exists())) throw new GtoError("not_found", `The job ${job.id} has been removed.`);
    const { programs, others } = identity.changes();
    const edited = distinct([...programs, ...others, ...editedAmong([...loaded.values()].flat(), root)]);
    if (edited.length > 0) throw otherCode(job, `${listed(edited)} changed while the step was running`);
    const { answered } = run;
    await shipper.ship();
    if (answered !== reported) await job.report(index, { state: "started", answered });
    reported = answered;
  });
  const signal = AbortSignal.any([saver.signal, ...(session.signal ? [session.signal] : [])]);
  const space = { ...given, task: { signal } };
  const rows = await ShardRows.load(session, job, index, work, space);
  const warnings: string[] = [];
  const workJob: WorkJob = {
    step,
    identity: { ...identity, code: work.step.code },
    params: work.step.params,
    journals: [journal],
    files: rows.files,
    retries: work.retries,
    lane: work.lanes > 1 ? { index, count: work.lanes } : undefined,
    root,
    env: environmentFor(session, root, identity.files),
    warn(message) {
      warnings.push(message);
      session.warn(message);
    },
  };
  const run: ShardRun = new ShardRun(space, rows, workJob, saver, onResult);
  let skipped = 0;
  makeDirectory(journal);
  await job.report(index, { state: "started", answered: state.answered });
  try {
    await run.adopt(journalFiles([earlier], true));
    skipped = run.finished.size;
    saver.start();
    await run.runAll();
  } finally {
    await saver.stop();
  }
  // A worker that a signal has ended fails its row, which must not stand.
  signal.throwIfAborted();
  const outcome: ShardOutcome = {
    series: writer.series,
    extent: { ...found, [writer.series]: writer.count },
    warnings,
  };
  await job.report(index, { state: "done", answered: state.rows, outcome: outcome as Json });
  return { processed: run.finished.size - skipped, skipped, failed: run.failures.size };
}
