import { sum } from "../../base/collections.js";
import type { Job } from "../../data/jobs/job.js";

/** How far a job has got. */
export interface JobRecord {
  id: string;
  chain: string;
  step: string;
  /** The shared directory or the data remote that has it. Null for the clone's store. */
  via: string | null;
  created: string;
  /** False once a run has got to its end, or has given it up. Its results are still reused. */
  open: boolean;
  shards: number;
  /** The indexes of the shards that are not done. */
  missing: number[];
  /** What the tasks of missing shards have said. */
  problems: { shard: number; error: string }[];
  rows: number;
  answered: number;
}

export async function recordOf(job: Job): Promise<JobRecord> {
  const states = await job.states();
  return {
    id: job.id,
    chain: job.chain,
    step: job.description.label,
    via: job.exchange.via ?? null,
    created: new Date(job.description.created).toISOString(),
    open: await job.isOpen(),
    shards: states.length,
    missing: states.flatMap(({ index, state }) => (state === "done" ? [] : index)),
    problems: states.flatMap(({ index, problem }) => (problem === undefined ? [] : { shard: index, error: problem })),
    rows: sum(states, ({ rows }) => rows),
    answered: sum(states, ({ answered }) => answered),
  };
}
