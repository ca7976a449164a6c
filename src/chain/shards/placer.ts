import type { Job } from "../../data/jobs/job.js";
import type { Step } from "../plan.js";

/** Decides where a chain's work is done. It is called under the chain's lock. */
export interface Placer {
  /** Where to look for jobs that other clones have made. */
  readonly via?: string;
  /** Set where nothing is known to be running, so that an unfinished job of other inputs, or not at `via`, is given up. */
  readonly cutsAnew?: boolean;
  /** Set if it makes no job. */
  readonly onlyGathers?: boolean;
  /**
   * Asked for a step that has rows without a result, or an open job, and for a command. Undefined has the
   * work done here, with the results that jobs have so far.
   */
  place(chain: string, work: Pick<Step, "cluster">, open: Job | undefined): Promise<Placement | undefined>;
  /** Whether a job that is in this clone's store is another work tree's, so that this run neither uses nor stops it. */
  isAnothers(job: Job): Promise<boolean>;
  /** Called before an unfinished job is closed or removed, to stop its tasks. */
  abandon(job: Job): Promise<void>;
}

export interface Placement {
  /** The most shards for a new job of this many rows. With 0 none is made, and the run ends as waiting. */
  shards(rows: number): number;
  /** The most tasks that run at a time, among which a step's `rate` is shared. Default: all. */
  readonly atOnce?: number;
  /** A shared directory, or a data remote if only that is shared. Default: the clone's store. */
  readonly via?: string;
  /** Gets a job that is new or picked up, and says `done` once all its shards are. It may get one job again. */
  supervise(job: Job): Promise<"done" | "waiting">;
}

/** Ends a run without a version, since tasks have yet to do a job, or a job has yet to be made. */
export class Waiting extends Error {
  constructor(
    reason: string,
    readonly job?: Job,
  ) {
    super(reason);
  }
}
