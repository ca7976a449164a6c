import { renameSync, rmSync } from "node:fs";
import { extname, join } from "node:path";
import pMap from "p-map";
import { distinct } from "../../base/collections.js";
import { listIfPresent, readIfPresent, writeShared } from "../../base/files.js";
import { parseJson } from "../../base/json.js";
import { sweepAbandoned, temporaryName } from "../../base/owner.js";
import { startPhase, type Task } from "../../base/task.js";
import type { Job, ShardState } from "../../data/jobs/job.js";
import type { Gathered } from "../engine/elsewhere.js";
import { HELD, KEPT } from "../engine/journal.js";
import { filesIn } from "../files/written-files.js";
import { PACKED } from "../packed/packed-files.js";
import { covers, FAILED, listSegments, receive, type ShardOutcome } from "./segments.js";

const SHARDS_AT_ONCE = 4;

/** What has been copied of a shard, so that a later run need not fetch it again. */
type Receipt = { readonly of: string; readonly names: readonly string[] };

export interface GatheredJob extends Gathered {
  /** The shards that were said to be done, though some of their results are missing or damaged. */
  readonly torn: readonly number[];
  readonly warnings: readonly string[];
}

/** Copies the results that a job has so far into a step's journal, where any run finds them. */
export async function gatherJob(job: Job, journal: string, task: Task): Promise<GatheredJob> {
  sweepAbandoned(journal);
  const states = await job.states();
  const advance = startPhase(
    task,
    "Gathering",
    states.reduce((total, { rows }) => total + rows, 0),
    "rows",
  );
  const torn: number[] = [];
  const gatherShard = async ({ index, rows, outcome: given }: ShardState): Promise<readonly string[]> => {
    const outcome = given as ShardOutcome | undefined;
    const [start, incoming] = [`${job.id}.${index}`, join(journal, temporaryName())];
    const receiptPath = join(journal, `${start}.gathered`);
    const before = parseJson(readIfPresent(receiptPath)?.toString() ?? "") as Receipt | undefined;
    const listed = outcome?.extent ?? (await listSegments(job, index));
    const of = JSON.stringify([outcome?.series, listed]);
    advance(rows);
    if (before?.of === of || Object.keys(listed).length === 0) return before?.names ?? [];
    try {
      const found = await receive(job, index, listed, { ...task, directory: incoming, written: filesIn(journal) });
      const isWhole = covers(found, listed);
      if (outcome && !isWhole) torn.push(index);
      // The task that finished has audited what was held, and has tried again what had failed before it.
      const isWanted = (name: string): boolean =>
        [KEPT, PACKED].includes(extname(name)) ||
        (outcome && isWhole ? name.startsWith(outcome.series) && name.endsWith(FAILED) : name.endsWith(HELD));
      rmSync(receiptPath, { force: true });
      for (const name of before?.names ?? []) if (name.endsWith(HELD)) rmSync(join(journal, name), { force: true });
      const names = listIfPresent(incoming).filter(isWanted);
      for (const name of names) renameSync(join(incoming, name), join(journal, `${start}.${name}`));
      const receipt = { of: isWhole ? of : "", names: names.map((name) => `${start}.${name}`) };
      writeShared(receiptPath, JSON.stringify(receipt));
      return receipt.names;
    } finally {
      rmSync(incoming, { recursive: true, force: true });
    }
  };
  const names = (await pMap(states, gatherShard, { concurrency: SHARDS_AT_ONCE })).flat();
  const ending = (end: string): string[] => names.flatMap((name) => (name.endsWith(end) ? join(journal, name) : []));
  const warnings = distinct(states.flatMap(({ outcome }) => (outcome as ShardOutcome | undefined)?.warnings ?? []));
  return {
    kept: ending(KEPT),
    packed: ending(PACKED),
    failed: ending(FAILED),
    torn: torn.sort((a, b) => a - b),
    warnings,
  };
}
