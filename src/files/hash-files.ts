import { open } from "node:fs/promises";
import { join, sep } from "node:path";
import { setTimeout } from "node:timers/promises";
import { pMapIterable } from "p-map";
import { batches, sum } from "../base/collections.js";
import { GtoError, must } from "../base/errors.js";
import { lstatIfPresent } from "../base/files.js";
import { startPhase, type Task } from "../base/task.js";
import type { Blob } from "../store/blob.js";
import { EMPTY_ID, type Entry } from "../store/entry.js";
import type { BlobSink } from "../store/store-writer.js";
import { BLOCK, type Fill, fillFrom, type Ingestion, ingestStream, Slabs } from "./ingest-stream.js";
import { meansChanged, READ_FLAGS } from "./jobs/read-job.js";
import { compressNew, fileBlobs } from "./new-blobs.js";
import { describeFound, type Found, sameSignature } from "./scan.js";
import type { StatCache } from "./stat-cache.js";
import { withWorkers } from "./workers.js";

const ATTEMPTS = 4;
/** Longer than a tick of the clock that stamps files. */
const TICK_MS = 20;
/** The same for file systems that keep whole seconds, or two. */
const COARSE_TICK_MS = 2_100;

export interface HashOptions extends Task {
  readonly cache: StatCache;
  /** Where to store the files. Without it they are only hashed. */
  readonly sink?: BlobSink;
  now(): number;
}

/** A file and, once known, its id. */
export interface Hashed {
  file: Found;
  id: string;
}

export function entryOf({ file, id }: Hashed): Entry {
  return { path: file.path, kind: file.kind, size: file.size, id };
}

/** Hashes what a scan found. A file that changes meanwhile is read again, and reported if it will not keep still. */
export async function hashFiles(base: string, found: readonly Found[], options: HashOptions): Promise<Hashed[]> {
  const { cache, sink } = options;
  const all = found.map((file) => {
    const id = file.kind === "directory" ? EMPTY_ID : cache.idOf(file);
    return { file, id: id && (!sink || file.size === 0 || sink.holdsFile(id)) ? id : "" };
  });
  let unread = all.filter(({ id }) => id === "");
  if (unread.length === 0) return all;
  const bytes = sum(unread, ({ file }) => file.size);
  const advance = startPhase(options, sink ? "Storing" : "Hashing", bytes);
  await withWorkers({ files: unread.length, bytes }, options, async (workers) => {
    const ingestion = { sink, workers, slabs: new Slabs(workers), advance };
    for (let attempt = 1; unread.length > 0; attempt++) {
      await settle(unread, options);
      await readSmall(
        base,
        unread.filter(({ file }) => file.size < BLOCK),
        ingestion,
      );
      for (const item of unread) if (item.file.size >= BLOCK) await readLarge(base, item, ingestion);
      unread = unread.filter(({ id }) => id === "");
      for (const item of unread) item.file = lookAgain(base, item.file, attempt);
    }
  });
  await cache.save(all.filter(({ file }) => file.kind !== "directory"));
  return all;
}

/** Waits out the clock tick in which a file was last written, so that any further write changes its signature. */
async function settle(items: readonly Hashed[], options: HashOptions): Promise<void> {
  const newest = items.reduce((time, { file }) => Math.max(time, file.ctimeMs), 0);
  const tick = items.every(({ file }) => file.ctimeMs % 1000 === 0) ? COARSE_TICK_MS : TICK_MS;
  const wait = Math.min(tick, newest + tick - options.now());
  if (wait > 0) await setTimeout(wait, undefined, { signal: options.signal });
}

function lookAgain(base: string, file: Found, attempt: number): Found {
  const path = file.source ?? join(base, file.path);
  const stats = lstatIfPresent(path);
  const current = stats && describeFound(file.path, stats);
  if (current && current.kind !== "directory" && attempt < ATTEMPTS) return { ...file, ...current };
  throw new GtoError(
    "source_changed",
    `${path} ${current ? "kept changing" : "disappeared"} while it was being read.`,
    {
      hint: "Wait for whatever is writing it to finish, and run the command again.",
    },
  );
}

async function readSmall(
  base: string,
  items: readonly Hashed[],
  { sink, workers, slabs, advance }: Ingestion,
): Promise<void> {
  const free = [...Array(slabs.count).keys()];
  // Each file is asked for one byte more than its size.
  const enough = sum(items, ({ file }) => file.size) + 1;
  const read = async (batch: Hashed[]) => {
    const number = must(free.pop());
    const slab = slabs.get(number, enough);
    const facts = new Float64Array(batch.length * 5);
    for (const [position, { file }] of batch.entries()) {
      facts.set([file.size, file.mtimeMs, file.ctimeMs, file.ino, file.kind === "symlink" ? 1 : 0], position * 5);
    }
    const paths = batch.map(({ file }) => file.source ?? file.path);
    const job = { slab, base: base + sep, paths, facts, chunk: sink !== undefined };
    const { ids, chunks } = await workers.run("readFiles", job);
    const memory = Buffer.from(slab);
    const blobs: Blob[] = [];
    let size = 0;
    for (const [position, item] of batch.entries()) {
      item.id = must(ids[position]);
      if (sink && item.id)
        blobs.push(...fileBlobs(item.id, memory.subarray(size, size + item.file.size), chunks.get(position)));
      size += item.file.size;
    }
    return { number, size, blobs: sink ? await compressNew({ sink, workers }, slab, blobs) : [] };
  };
  const jobs = batches(items, { count: 512, weight: BLOCK }, ({ file }) => file.size);
  const inFlight = slabs.count - 1;
  // In order, so that neighbouring paths share packs.
  for await (const { number, size, blobs } of pMapIterable(jobs, read, {
    concurrency: inFlight,
    backpressure: inFlight,
  })) {
    for (const blob of blobs) await sink?.addAsIs(blob);
    free.push(number);
    advance(size);
  }
}

async function readLarge(base: string, item: Hashed, ingestion: Ingestion): Promise<void> {
  const handle = await open(item.file.source ?? join(base, item.file.path), READ_FLAGS).catch((error: unknown) => {
    if (!meansChanged(error)) throw error;
  });
  if (!handle) return;
  try {
    const unchanged = async (): Promise<boolean> => sameSignature(await handle.stat(), item.file);
    const fill: Fill = async (target) => ((await unchanged()) ? fillFrom(handle, target) : 0);
    const { id, size } = await ingestStream(fill, ingestion);
    if (size === item.file.size && (await unchanged())) item.id = id;
  } finally {
    await handle.close();
  }
}
