// The moves of a job for an engine that gto does not drive: prepare, run each shard, gather.
import { GtoError } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import { placerFor } from "../../chain/cluster/cluster-placer.js";
import { type RunOptions, runChains } from "../../chain/runs/run-chains.js";
import type { ChainRun } from "../../chain/runs/save-chain.js";
import { type JobRecord, recordOf } from "../../chain/shards/job-record.js";
import type { Placer } from "../../chain/shards/placer.js";
import { Job } from "../../data/jobs/job.js";
import { jobFilesOf, jobsOf } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";

const MOST_SHARDS = 100_000;

export interface ListJobsOptions extends Task {
  /** A shared directory, or a data remote's name or URL if only that is shared. Default: the clone's store. */
  via?: string;
}

export interface GatherJobsOptions
  extends Omit<RunOptions, "full" | "retries" | "on" | "shards" | "detach" | "cancel">,
    ListJobsOptions {}

export interface PrepareJobsOptions extends GatherJobsOptions, Pick<RunOptions, "full" | "retries"> {
  /** The most shards of a job. */
  shards: number;
  /** The most tasks that will run at a time, among which a step's `rate` is shared. Default: all. */
  atOnce?: number;
}

export interface DropJobsOptions extends ListJobsOptions {
  /** Jobs' ids, or chains' names. */
  names: readonly string[];
  dryRun?: boolean;
}

export function prepareJobs(session: Session, options: PrepareJobsOptions): Promise<ChainRun[]> {
  const { shards, atOnce = shards } = options;
  if (![shards, atOnce].every((count) => Number.isInteger(count) && count >= 1 && count <= MOST_SHARDS))
    throw new GtoError("usage", `The numbers of shards and tasks must be whole, from 1 to ${MOST_SHARDS}.`);
  return advance(session, options, { shards, atOnce });
}

export function gatherJobs(session: Session, options: GatherJobsOptions): Promise<ChainRun[]> {
  return advance(session, options, { shards: 0 });
}

/** Takes the chains as far as they get without running any step here. */
function advance(
  session: Session,
  { via, ...options }: GatherJobsOptions,
  { shards, atOnce }: { shards: number; atOnce?: number },
): Promise<ChainRun[]> {
  if (!session.git.layout.workTree)
    throw new GtoError("refused", "A job is held against the code in a work tree, and there is none here.", {
      hint: "Clone the repository, and run it there.",
    });
  const placer: Placer = {
    ...placerFor(session),
    via,
    cutsAnew: shards > 0,
    onlyGathers: shards === 0,
    place: async () => ({
      via,
      atOnce,
      shards: () => shards,
      supervise: async (job) => ((await job.missing()).length === 0 ? "done" : "waiting"),
    }),
  };
  const placed = { ...options, shards: undefined, placer };
  return runChains(session, placed);
}

export async function listJobs(session: Session, { via }: ListJobsOptions): Promise<JobRecord[]> {
  return Promise.all((await jobsOf(session, undefined, via)).map(recordOf));
}

export async function dropJobs(
  session: Session,
  { names, via, dryRun }: DropJobsOptions,
): Promise<{ jobs: string[]; dry_run: boolean }> {
  const all = await jobFilesOf(session, undefined, via);
  const unknown = names.find((name) => !all.some(({ id, chain }) => name === id || name === chain));
  if (unknown !== undefined)
    throw new GtoError("not_found", `No job has the id or the chain '${unknown}'.`, {
      hint: "See 'gto job list'. One that another clone made needs --via.",
    });
  const named = all.filter(({ id, chain }) => names.includes(id) || names.includes(chain));
  for (const files of dryRun ? [] : named) {
    const job = await Job.of(files);
    if (job?.home) await placerFor(session).abandon(job);
    await files.remove();
  }
  return { jobs: named.map(({ id }) => id), dry_run: dryRun === true };
}
