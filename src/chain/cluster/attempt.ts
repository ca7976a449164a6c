// What is written down about a job's time on a cluster, in its notes.
import { randomBytes } from "node:crypto";
import { GtoError, hasCode } from "../../base/errors.js";
import { statIfPresent } from "../../base/files.js";
import type { Job } from "../../data/jobs/job.js";
import type { ClusterEngine, TaskArray } from "./cluster-engine.js";

/** An array is recorded before it is submitted, and stays until all its tasks are settled. */
export interface SentArray extends TaskArray {
  /** A hash of the settings that it was submitted with. */
  readonly asked: string;
  /** The tasks whose end has been dealt with. */
  settled: number[];
  /** By task: when it was first seen to have succeeded, while the store did not show that yet. */
  succeededAt: Record<number, number>;
}

export interface Setback {
  readonly shard: number;
  readonly reason: string;
  readonly log: string;
  /** As its array's. */
  readonly asked: string;
}

/** From one `--on` until the job is done, given up or cancelled. Only the holder of the chain's lock writes it. */
export interface Attempt {
  readonly id: string;
  /** The name of its settings, and `--shards`. A run that picks it up uses them for later steps too. */
  on: string;
  shards?: number;
  /** Where its tasks run, and whose code they hold against the job's. */
  workTree: string;
  arrays: SentArray[];
  /** By shard: how many tasks were lost, how many of the latest saved nothing, and the rows that it had then. */
  losses: Record<number, { all: number; inVain: number; answered: number }>;
  /** The shards that are not submitted again. */
  givenUp: Setback[];
}

/** A note of its own, since `--cancel` does not wait for the lock. */
interface Stop {
  readonly attempt: string;
  /** Whether the engine has taken the order. */
  readonly isConfirmed: boolean;
}

export const uniqueWord = (): string => randomBytes(6).toString("hex");

export const saveAttempt = (job: Job, attempt: Attempt): Promise<void> => job.setNote("attempt", attempt);

export async function stopOf(job: Job, attempt: Attempt): Promise<Stop | undefined> {
  const stop = await job.note<Stop>("stop");
  return stop?.attempt === attempt.id ? stop : undefined;
}

/** Undefined for a job that was never on a cluster, or has been stopped. */
export async function attemptUnderWay(job: Job): Promise<Attempt | undefined> {
  const attempt = await job.note<Attempt>("attempt");
  return attempt && !(await stopOf(job, attempt)) ? attempt : undefined;
}

/** Whether a job belongs to another work tree of the clone, or to the original of a copy. One that is gone has none. */
export async function isOfAnotherTree(job: Job, workTree: string): Promise<boolean> {
  const its = (await job.note<Attempt>("attempt"))?.workTree;
  const [there, here] = [its === undefined ? undefined : statIfPresent(its), statIfPresent(workTree)];
  return there !== undefined && (there.dev !== here?.dev || there.ino !== here.ino);
}

/** Also one that was stopped while the engine could not be reached. */
export async function attemptToCancel(job: Job): Promise<Attempt | undefined> {
  const attempt = await job.note<Attempt>("attempt");
  return attempt && !(await stopOf(job, attempt))?.isConfirmed ? attempt : undefined;
}

export async function stopAttempt(engine: ClusterEngine, job: Job, attempt: Attempt): Promise<void> {
  await job.setNote("stop", { attempt: attempt.id, isConfirmed: false } satisfies Stop);
  try {
    await engine.cancel(attempt.arrays);
  } catch (error) {
    if (!hasCode(error, "remote_unavailable", "missing_dependency")) throw error;
    throw new GtoError(error.code, `Tasks of ${job.chain} may still be running. ${error.message}`, {
      hint: `No more of them will start. Try 'gto run ${job.chain} --cancel' later, or scancel.`,
      cause: error,
    });
  }
  await job.setNote("stop", { attempt: attempt.id, isConfirmed: true } satisfies Stop);
}
