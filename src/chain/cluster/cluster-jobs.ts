// The jobs that are on a cluster, for commands that do not take a chain's lock.
import { hasCode } from "../../base/errors.js";
import { counted } from "../../base/wording.js";
import type { Job } from "../../data/jobs/job.js";
import type { Session } from "../../session/session.js";
import { type Attempt, attemptToCancel, attemptUnderWay, stopAttempt } from "./attempt.js";
import type { ArrayState } from "./cluster-engine.js";
import { engineOf, jobsOfThisTree } from "./cluster-placer.js";
import { rowsOf, tasksIn, tasksText } from "./job-report.js";
import { isLive } from "./review.js";

/** `status` does not wait for a controller that is down. */
const PATIENCE_MS = 5_000;

/** A job that `run` has left on a cluster. */
export interface ClusterJobStatus {
  /** The name of its settings. */
  on: string;
  step: string;
  /** As Slurm knows it, with one more for each time that tasks were submitted again. */
  ids: string[];
  /** A command counts as one row. */
  rows: { done: number; total: number };
  shards: { done: number; total: number };
  /** Null if Slurm did not answer. `waiting` includes those that are held or can never start. */
  tasks: { running: number; waiting: number } | null;
  /** All of that in words, with why tasks wait. */
  summary: string;
}

async function jobsAmong(session: Session, names: readonly string[]): Promise<Job[]> {
  return (await jobsOfThisTree(session)).filter(({ chain }) => names.length === 0 || names.includes(chain));
}

/** By chain, its latest job. Without names, those of all chains, declared or not. */
export async function clusterJobs(session: Session, names: readonly string[]): Promise<Map<string, ClusterJobStatus>> {
  const latest = new Map<string, [Job, Attempt]>();
  for (const job of await jobsAmong(session, names)) {
    const attempt = await attemptUnderWay(job);
    if (attempt) latest.set(job.chain, [job, attempt]);
  }
  const found = [...latest].map(async ([name, each]) => [name, await statusOf(session, ...each)] as const);
  return new Map(await Promise.all(found));
}

async function statusOf(session: Session, job: Job, attempt: Attempt): Promise<ClusterJobStatus> {
  let arrays: ArrayState[] | undefined;
  try {
    arrays = await (await engineOf(session)).state(attempt.arrays, AbortSignal.timeout(PATIENCE_MS));
  } catch (error) {
    if (!hasCode(error, "remote_unavailable", "missing_dependency")) throw error;
    session.warn(error.message);
  }
  const shards = await job.states();
  const [rows, done] = [rowsOf(shards), shards.filter(({ state }) => state === "done").length];
  const ids = arrays?.flatMap(({ id }) => id ?? []) ?? [];
  const live = arrays?.flatMap(({ tasks }) => tasks.filter(isLive)).length;
  const running = tasksIn(arrays ?? [], "running", "ending").length;
  const failed = tasksIn(arrays ?? [], "failed");
  const parts = [
    job.description.kind === "rows" && `${rows.done} of ${counted(rows.total, "row")}`,
    tasksText(shards, arrays ?? []),
    failed[0] && `${failed.length} failed (see ${failed[0].log})`,
    done === shards.length ? "ready for 'gto run' to gather" : live === 0 && "no task left until the next 'gto run'",
  ];
  return {
    on: attempt.on,
    step: job.description.label,
    ids,
    rows,
    shards: { done, total: shards.length },
    tasks: live === undefined ? null : { running, waiting: live - running },
    summary: `${["job", ids.join(", "), "on", attempt.on].filter(Boolean).join(" ")}: ${parts.filter(Boolean).join(", ")}`,
  };
}

/** Gives the chains that had a job to cancel. A run that is waiting for one of them ends. */
export async function cancelJobs(session: Session, names: readonly string[], dryRun?: boolean): Promise<string[]> {
  const chains = new Set<string>();
  const failures: unknown[] = [];
  for (const job of await jobsAmong(session, names)) {
    const attempt = await attemptToCancel(job);
    if (!attempt) continue;
    chains.add(job.chain);
    if (!dryRun) await stopAttempt(await engineOf(session), job, attempt).catch((error) => failures.push(error));
  }
  if (failures.length > 0) throw failures[0];
  return [...chains];
}
