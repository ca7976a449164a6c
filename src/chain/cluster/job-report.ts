// How a job on a cluster is put into words.
import { closeSync, openSync, readSync } from "node:fs";
import { distinct, sum } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { statIfPresent } from "../../base/files.js";
import { counted, listed } from "../../base/wording.js";
import type { Job, ShardState } from "../../data/jobs/job.js";
import type { Setback } from "./attempt.js";
import type { ArrayState, TaskState } from "./cluster-engine.js";

const TAIL_BYTES = 4_000;
const TAIL_LINES = 15;

export function tasksIn(arrays: readonly ArrayState[], ...phases: TaskState["phase"][]): TaskState[] {
  return arrays.flatMap(({ tasks }) => tasks.filter(({ phase }) => phases.includes(phase)));
}

export const reasonsOf = (items: readonly { reason: string }[]): string =>
  listed(distinct(items.flatMap(({ reason }) => reason || [])), 3);

/** As in `3 of 8 shards done, 2 running, 3 waiting (Resources)`. */
export function tasksText(shards: readonly ShardState[], arrays: readonly ArrayState[]): string {
  const groups = {
    running: tasksIn(arrays, "running", "ending"),
    waiting: tasksIn(arrays, "waiting"),
    held: tasksIn(arrays, "held"),
    "can never start": tasksIn(arrays, "impossible"),
  };
  const parts = Object.entries(groups).flatMap(([word, tasks]) =>
    tasks.length === 0 ? [] : `${tasks.length} ${word}${reasonsOf(tasks) && ` (${reasonsOf(tasks)})`}`,
  );
  const done = shards.filter(({ state }) => state === "done").length;
  return [`${done} of ${counted(shards.length, "shard")} done`, ...parts].join(", ");
}

export function rowsOf(shards: readonly ShardState[]): { done: number; total: number } {
  return { done: sum(shards, ({ answered }) => answered), total: sum(shards, ({ rows }) => rows) };
}

function tailOf(path: string): string[] | undefined {
  const size = statIfPresent(path)?.size;
  if (size === undefined) return undefined;
  const [bytes, file] = [Buffer.alloc(Math.min(size, TAIL_BYTES)), openSync(path, "r")];
  try {
    readSync(file, bytes, 0, bytes.length, size - bytes.length);
  } finally {
    closeSync(file);
  }
  const lines = bytes.toString().split(/[\r\n]+/);
  return lines.filter(Boolean).slice(-TAIL_LINES);
}

export function failureText(job: Job, { shard, reason, log }: Setback): string {
  const tail = tailOf(log);
  const ending = tail?.length ? `ends:${tail.map((line) => `\n  ${line}`).join("")}` : "is empty.";
  const rest = tail ? `Its log, ${log}, ${ending}` : `It wrote no log, so its node may not see ${log}.`;
  return `Shard ${shard} of ${job.description.label} failed: ${reason.replace(/\.?\s*$/, ".")} ${rest}`;
}

export function givenUpError(job: Job, first: Setback, others: readonly Setback[]): GtoError {
  const which = listed(others.map(({ shard }) => String(shard)));
  const more = others.length > 0 ? `\n${counted(others.length, "more shard")} did not finish: ${which}.` : "";
  const asksTooLittle = /TIMEOUT|OUT_OF_MEMORY/.test(first.reason) ? " A task may need more 'time' or 'memory'." : "";
  return new GtoError("chain_failed", failureText(job, first) + more, {
    hint: `What was finished is kept, and the same command submits the rest.${asksTooLittle}`,
  });
}
