import { mkdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GtoError, toGtoError } from "../../base/errors.js";
import { sweepAbandoned, temporaryName } from "../../base/owner.js";
import type { Task } from "../../base/task.js";
import { redact } from "../../base/wording.js";
import { JOB_FORMAT, type Job } from "../../data/jobs/job.js";
import { jobNamed } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";
import { runCommandTask } from "../command/run-command-task.js";
import { runShard, type ShardCounts } from "./run-shard.js";

export interface RunShardOptions extends Task {
  /** The job's id. */
  job: string;
  /** From 0. One past the job's last shard has nothing to do, so an engine may start more tasks than there are rows. */
  shard: number;
  /** The shared directory or the data remote that has the job. Default: the clone's store. */
  via?: string;
}

export interface ShardRunRecord extends ShardCounts {
  job: string;
  shard: number;
}

/** One task. Whatever stops it, but for a signal, is left in the job for the coordinator to tell of. */
export async function runTask(session: Session, { job: id, shard, via }: RunShardOptions): Promise<ShardRunRecord> {
  if (!(Number.isSafeInteger(shard) && shard >= 0))
    throw new GtoError("usage", "A shard's index must be a whole number, 0 or more.");
  const job = await jobNamed(session, id, via);
  if (job.description.format === JOB_FORMAT && shard >= job.description.shards.length)
    return { job: id, shard, processed: 0, skipped: 0, failed: 0 };
  // A node's own disk, since a clone that many tasks share is often on a slow one.
  const temporary = session.host.env.TMPDIR || tmpdir();
  const scratch = join(temporary, temporaryName());
  let serial = 0;
  const space = { scratch, task: session, newFile: (ending: string) => join(scratch, `gto_${++serial}${ending}`) };
  try {
    job.assertFormat();
    sweepAbandoned(temporary);
    mkdirSync(scratch, { recursive: true, mode: 0o700 });
    const isCommand = job.description.kind === "command";
    const counts = await (isCommand ? runCommandTask(session, job, space) : runShard(session, job, shard, space));
    return { job: id, shard, ...counts };
  } catch (thrown) {
    const error = toGtoError(thrown, session.signal);
    // The first failure is the one to tell of.
    if (error.code !== "aborted") await reportFailure(job, shard, error).catch(() => {});
    throw error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

async function reportFailure(job: Job, shard: number, { code, message }: GtoError): Promise<void> {
  if (!(await job.exists())) return;
  const [before] = await job.states([shard]);
  const state = code === "source_changed" || code === "unsupported_format" ? "refused" : "failed";
  await job.report(shard, { state, answered: before?.answered ?? 0, problem: redact(message) });
}
