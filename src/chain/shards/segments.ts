// A task's results travel as a numbered series of segments, each saying what has since become of the files of its
// journal. A series counts as far as it is unbroken, so whatever a line needs has come before it.
import { randomBytes } from "node:crypto";
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pMapIterable } from "p-map";
import { groupBy } from "../../base/collections.js";
import { makeDirectory, writeShared } from "../../base/files.js";
import type { Task } from "../../base/task.js";
import type { JobFiles } from "../../data/jobs/job-files.js";
import { splitHeader, withHeader } from "../../data/jobs/sealed.js";
import { keptNameOf } from "../engine/journal.js";

const SEGMENT_BYTES = 8 << 20;
const NAME = /^(\d+\.[a-z]+|[0-9a-f]{64})$/;
/** The end of the name of a file of the rows that failed: lines of `{"key", "error"}`. */
export const FAILED = ".failed";

/** `add` has that many bytes for the end of a file. `keep` proves a held one, and `drop` refutes it. `whole` ends a step's file. */
type Change = readonly [kind: "add" | "keep" | "drop" | "whole", name: string, length: number];

/** One try at a shard. Its name is its own, so two tasks never write to one file. */
export class SegmentWriter {
  readonly series = randomBytes(8).toString("hex");
  /** The segments that have been written. */
  count = 0;
  #changes: Change[] = [];
  #bytes: Uint8Array[] = [];
  #size = 0;

  constructor(
    private readonly job: JobFiles,
    private readonly shard: number,
  ) {}

  async add(name: string, bytes: Uint8Array): Promise<void> {
    this.#changes.push(["add", name, bytes.length]);
    this.#bytes.push(bytes);
    this.#size += bytes.length;
    if (this.#size >= SEGMENT_BYTES) await this.flush();
  }

  mark(kind: Exclude<Change[0], "add">, name: string): void {
    this.#changes.push([kind, name, 0]);
  }

  async flush(): Promise<void> {
    if (this.#changes.length === 0) return;
    await this.job.write(
      `results/${this.shard}/${this.series}.${this.count}`,
      withHeader(this.#changes, ...this.#bytes),
    );
    [this.#changes, this.#bytes, this.#size] = [[], [], 0];
    this.count++;
  }
}

/** For each series, a number of segments. */
export type Extent = Readonly<Record<string, number>>;

/** What a task that is done leaves. */
export type ShardOutcome = { series: string; extent: Extent; warnings: string[] };

export function covers(found: Extent, wanted: Extent): boolean {
  return Object.entries(wanted).every(([series, count]) => (found[series] ?? 0) >= count);
}

export async function listSegments(job: JobFiles, shard: number): Promise<Extent> {
  const names = (await job.list(`results/${shard}`)).filter((name) => /^[0-9a-f]{16}\.\d+$/.test(name));
  return Object.fromEntries(
    [...groupBy(names, (name) => name.slice(0, 16))].map(([series, own]) => [series, own.length]),
  );
}

export interface Receiving extends Task {
  /** Gets the journal's files, each named for its series and then as it was. */
  readonly directory: string;
  /** Gets the files that the step wrote, each once it is whole. Without it they are passed over. */
  readonly written?: string;
}

/** Rebuilds a shard's journals from the segments that are `listed`, and says how many of those were sound. */
export async function receive(job: JobFiles, shard: number, listed: Extent, into: Receiving): Promise<Extent> {
  const found: Record<string, number> = {};
  makeDirectory(into.directory);
  for (const [series, count] of Object.entries(listed)) {
    const read = (number: number): Promise<Buffer | undefined> => job.read(`results/${shard}/${series}.${number}`);
    let sound = 0;
    for await (const body of pMapIterable(Array(count).keys(), read, { concurrency: 4 })) {
      into.signal?.throwIfAborted();
      if (!body) break;
      apply(body, series, into);
      sound++;
    }
    found[series] = sound;
  }
  return found;
}

function apply(body: Buffer, series: string, { directory, written }: Receiving): void {
  const { header, rest } = splitHeader<Change[]>(body);
  let offset = 0;
  for (const [kind, name, length] of header) {
    const [path, bytes] = [join(directory, `${series}.${name}`), rest.subarray(offset, offset + length)];
    offset += length;
    if (!NAME.test(name) || !(written || name.includes("."))) continue;
    if (kind === "add") writeShared(path, bytes, "a");
    if (kind === "keep") renameSync(path, keptNameOf(path));
    if (kind === "drop") rmSync(path);
    if (kind !== "whole" || !written) continue;
    makeDirectory(written);
    renameSync(path, join(written, name));
  }
}
