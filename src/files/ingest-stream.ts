import { createHash } from "node:crypto";
import { type FileHandle, open } from "node:fs/promises";
import { must } from "../base/errors.js";
import type { Task } from "../base/task.js";
import { type Chunk, chunkListBlob, type StoredBlob } from "../store/blob.js";
import { hashAndCut, MAX_CHUNK } from "../store/chunker.js";
import { copyInto } from "../store/codec/zstd.js";
import type { BlobSink } from "../store/store-writer.js";
import { chunkBlobs, compressNew, fileBlobs } from "./new-blobs.js";
import { type Workers, withWorkers } from "./workers.js";

export const BLOCK = 3 << 20;

/** A block, behind room for the unfinished chunk of the block before. */
const SLAB = MAX_CHUNK + BLOCK;

/** Memory that threads share. It is made on first use, since clearing and collecting it costs more than a small file. */
export class Slabs {
  readonly count: number;
  readonly #made: SharedArrayBuffer[] = [];

  constructor({ threads }: Workers) {
    this.count = 3 + 2 * threads;
  }

  /** It is a whole slab, unless `enough` bytes are fewer. */
  get(number: number, enough = SLAB): SharedArrayBuffer {
    const size = Math.min(enough, SLAB);
    if ((this.#made[number]?.byteLength ?? 0) < size) this.#made[number] = new SharedArrayBuffer(size);
    return must(this.#made[number]);
  }
}

type Slab = Buffer<SharedArrayBuffer>;

/** Fills `target` as far as the content goes, and says how far that was. */
export type Fill = (target: Buffer) => Promise<number>;

export interface Ingestion {
  /** Without one, the content is only hashed. */
  readonly sink: BlobSink | undefined;
  readonly workers: Workers;
  readonly slabs: Slabs;
  advance(bytes: number): void;
}

/**
 * Hashes and stores content of any size. While one block is read, the one before it is hashed here and cut into
 * chunks on another thread, and those before that are compressed.
 */
export async function ingestStream(
  fill: Fill,
  { sink, workers, slabs, advance }: Ingestion,
): Promise<{ id: string; size: number }> {
  const whole = createHash("sha256");
  const chunks: Chunk[] = [];
  const memory = (turn: number): Slab => Buffer.from(slabs.get(turn % slabs.count));
  const startReading = (turn: number): Promise<number> => handledLater(fill(memory(turn).subarray(MAX_CHUNK)));
  const compressing: Promise<readonly StoredBlob[]>[] = [];
  const startCompressing = (sink: BlobSink, data: Slab, cuts: readonly Chunk[]): void => {
    chunks.push(...cuts);
    compressing.push(handledLater(compressNew({ sink, workers }, data.buffer, chunkBlobs(data, cuts))));
  };
  const storeAllBut = async (count: number): Promise<void> => {
    while (compressing.length > count) for (const blob of await must(compressing.shift())) await sink?.addAsIs(blob);
  };
  let reading = startReading(0);
  let previous: { data: Slab; cuts: Promise<Chunk[]> } | undefined;
  let size = 0;
  try {
    for (let turn = 0, final = false; !final; turn++) {
      const count = await reading;
      const [slab, end] = [memory(turn), MAX_CHUNK + count];
      final = count < BLOCK;
      if (!final) reading = startReading(turn + 1);
      if (sink) {
        const done = previous && { data: previous.data, cuts: await previous.cuts };
        const tail = done?.data.subarray(done.cuts.reduce((total, chunk) => total + chunk.size, 0));
        const start = MAX_CHUNK - (tail?.length ?? 0);
        tail?.copy(slab, start);
        previous = {
          data: slab.subarray(start, end),
          cuts: handledLater(workers.run("cutBlock", { slab: slab.buffer, start, end, final })),
        };
        if (done) startCompressing(sink, done.data, done.cuts);
      }
      whole.update(slab.subarray(MAX_CHUNK, end));
      // Next turn, one slab each is being read, hashed and cut.
      await storeAllBut(slabs.count - 3);
      size += count;
      advance(count);
    }
    if (sink && previous) startCompressing(sink, previous.data, await previous.cuts);
    await storeAllBut(0);
  } finally {
    await Promise.allSettled([reading, previous?.cuts, ...compressing]);
  }
  const id = whole.digest("hex");
  if (chunks.length > 1) await sink?.add(chunkListBlob(id, chunks));
  return { id, size };
}

function handledLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

export async function ingestBytes(sink: BlobSink, bytes: Buffer): Promise<{ id: string; size: number }> {
  const { id, chunks } = hashAndCut(bytes);
  for (const blob of fileBlobs(id, bytes, chunks)) await sink.add(blob);
  return { id, size: bytes.length };
}

/** Stores a file that nothing else writes to. */
export async function ingestOwnFile(sink: BlobSink, path: string, task: Task): Promise<{ id: string; size: number }> {
  const file = await open(path, "r");
  try {
    return await ingestAlone(sink, (target) => fillFrom(file, target), (await file.stat()).size, task);
  } finally {
    await file.close();
  }
}

export async function fillFrom(file: FileHandle, target: Buffer): Promise<number> {
  let done = 0;
  for (let count = 1; count > 0 && done < target.length; done += count) {
    count = (await file.read(target, done, target.length - done)).bytesRead;
  }
  return done;
}

function ingestAlone(sink: BlobSink, fill: Fill, bytes: number, task: Task): Promise<{ id: string; size: number }> {
  return withWorkers({ files: 1, bytes }, task, (workers) =>
    ingestStream(fill, { sink, workers, slabs: new Slabs(workers), advance: () => {} }),
  );
}

/** Stores whatever a stream yields, holding no more than a few blocks of it. */
export async function ingestIterable(
  sink: BlobSink,
  source: AsyncIterable<Uint8Array>,
  task: Task,
): Promise<{ id: string; size: number }> {
  const parts = source[Symbol.asyncIterator]();
  let rest: Uint8Array = new Uint8Array();
  const fill: Fill = async (target) => {
    let filled = 0;
    while (filled < target.length) {
      if (rest.length === 0) {
        const next = await parts.next();
        if (next.done) break;
        rest = next.value;
      }
      const count = Math.min(rest.length, target.length - filled);
      filled = copyInto(target, filled, rest.subarray(0, count));
      rest = rest.subarray(count);
    }
    return filled;
  };
  try {
    return await ingestAlone(sink, fill, 0, task);
  } finally {
    await parts.return?.();
  }
}
