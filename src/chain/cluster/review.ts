// The supervisor's rules. No I/O.

import { sum } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import type { ShardState } from "../../data/jobs/job.js";
import type { Attempt, SentArray, Setback } from "./attempt.js";
import type { ArrayState, TaskState } from "./cluster-engine.js";

/** How often a shard is submitted again: in a row without saving anything, and in all. */
export const MOST_IN_VAIN = 3;
export const MOST_LOSSES = 20;
/** NFS may go on saying that a file is absent for a minute. */
const STORE_LAG_MS = 90_000;

export interface Look {
  /** One for each of the attempt's arrays. */
  readonly arrays: readonly ArrayState[];
  /** Read after the arrays, so that a task that has ended shows all that it did. */
  readonly shards: readonly ShardState[];
  readonly now: number;
  /** Whether this run has only just picked the job up. Whoever runs a cancelled job again wants it to go on. */
  readonly isPickUp: boolean;
  /** A hash of the settings that an array would now be submitted with. */
  readonly asked: string;
}

export interface Review {
  /** Shards that lost their task, and are due again. */
  readonly lost: Setback[];
  readonly givenUp: Setback[];
  /** The id of an array that someone has cancelled as a whole. */
  cancelled?: string;
}

export const isLive = ({ phase }: TaskState): boolean =>
  ["waiting", "held", "impossible", "running", "ending"].includes(phase);

/** Settles the tasks that have ended, in `attempt`, and says what became of their shards. */
export function review(attempt: Attempt, look: Look): Review {
  const found: Review = { lost: [], givenUp: [] };
  // What stopped a task may have been mended since: the settings are others, or the code is the job's again.
  const mayBeMended = (shard: number, asked: string): boolean =>
    asked !== look.asked || (look.isPickUp && look.shards[shard]?.state === "refused");
  attempt.givenUp = attempt.givenUp.filter(({ asked }) => asked === look.asked);
  for (const [position, array] of attempt.arrays.entries()) {
    const { id, tasks } = must(look.arrays[position]);
    const settled = new Set(array.settled);
    const goesOn = tasks.some((task) => isLive(task) && task.phase !== "ending");
    const isEnding = tasks.some(({ phase }) => phase === "ending");
    for (const [index, task] of tasks.entries()) {
      if (settled.has(index) || isLive(task)) continue;
      const [shard, ...untried] = must(array.tasks[index])
        .map((each) => must(look.shards[each]))
        .filter(({ state }) => state !== "done");
      if (shard && task.phase === "cancelled" && !goesOn && !look.isPickUp) {
        if (!isEnding) found.cancelled = id;
        continue;
      }
      if (shard && task.phase === "succeeded") {
        array.succeededAt[index] ??= look.now;
        if (look.now - must(array.succeededAt[index]) < STORE_LAG_MS) continue;
      }
      array.settled.push(index);
      if (!shard) continue;
      const { isFinal, reason } = fateOf(attempt, shard, task, mayBeMended(shard.index, array.asked));
      const setback = { shard: shard.index, reason, log: task.log, asked: look.asked };
      (isFinal ? found.givenUp : found.lost).push(setback);
      if (isFinal) attempt.givenUp.push(setback, ...untried.map(({ index }) => ({ ...setback, shard: index })));
    }
  }
  return found;
}

function fateOf(
  attempt: Attempt,
  shard: ShardState,
  task: TaskState,
  mayBeMended: boolean,
): { isFinal: boolean; reason: string } {
  // A task that is ended from outside may see its worker die first, and report that as a failure.
  if (!mayBeMended && (shard.state === "refused" || task.phase === "failed"))
    return { isFinal: true, reason: shard.problem ?? task.reason };
  const before = attempt.losses[shard.index] ?? { all: 0, inVain: 0, answered: 0 };
  const [all, inVain] = [before.all + 1, shard.answered > before.answered ? 0 : before.inVain + 1];
  attempt.losses[shard.index] = { all, inVain, answered: Math.max(shard.answered, before.answered) };
  const reason = task.phase === "succeeded" ? "it ended without finishing its shard" : task.reason || task.phase;
  const isFinal = inVain > MOST_IN_VAIN || all > MOST_LOSSES;
  return { isFinal, reason: isFinal ? `it was lost ${all} times (${reason})` : reason };
}

export const unsettledOf = ({ tasks, settled }: SentArray): number => tasks.length - settled.length;

/** The shards to submit now. With a limit of tasks at once, they wait until other arrays leave them all the room they can use. */
export function dueShards(attempt: Attempt, shards: readonly ShardState[], atOnce: number | undefined): number[] {
  const taken = new Set(attempt.givenUp.map(({ shard }) => shard));
  for (const { tasks, settled } of attempt.arrays) {
    const ended = new Set(settled);
    for (const shard of tasks.filter((_, index) => !ended.has(index)).flat()) taken.add(shard);
  }
  const due = shards.flatMap(({ index, state }) => (state === "done" || taken.has(index) ? [] : index));
  const busy = sum(attempt.arrays, (array) => Math.min(unsettledOf(array), array.atOnce ?? Number.POSITIVE_INFINITY));
  return atOnce === undefined || busy + Math.min(due.length, atOnce) <= atOnce ? due : [];
}
