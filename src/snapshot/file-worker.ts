// The jobs that run on worker threads. Each also works when it is called directly.
import { createHash } from "node:crypto";
import { closeSync, constants, fstatSync, openSync, readlinkSync, readSync, writeSync } from "node:fs";
import { systemCode } from "../base/errors.js";
import { type Chunk, sha256 } from "../store/blob.js";
import { cutChunks, MAX_CHUNK, MIN_CHUNK } from "../store/chunker.js";
import { type Signature, sameSignature } from "./scan.js";

/** Never follows a symlink or waits on a FIFO that has taken a file's place since the scan. */
export const READ_FLAGS: number = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

/** Whether an error in opening or reading a file means that it is no longer what the scan saw. */
export function meansChanged(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "ELOOP", "EINVAL", "EISDIR", "EAGAIN", "ESPIPE", "ENXIO"].includes(
    systemCode(error) ?? "",
  );
}

export interface ReadJob {
  /** The files' bytes go here, one after another. It has a byte to spare. */
  readonly slab: SharedArrayBuffer;
  readonly base: string;
  readonly paths: readonly string[];
  /** For each file: size, mtime, ctime, inode, and 1 for a symlink. */
  readonly facts: Float64Array;
  readonly chunk: boolean;
}

export interface ReadResult {
  /** Empty for a file that changed. */
  readonly ids: string[];
  /** The chunks of the files that have several, by position. */
  readonly chunks: Map<number, Chunk[]>;
}

export function readFiles({ slab, base, paths, facts, chunk }: ReadJob): ReadResult {
  const memory = Buffer.from(slab);
  const result: ReadResult = { ids: [], chunks: new Map() };
  let offset = 0;
  for (const [position, path] of paths.entries()) {
    const [size = 0, mtimeMs = 0, ctimeMs = 0, ino = 0, link] = facts.subarray(position * 5, position * 5 + 5);
    const bytes = memory.subarray(offset, offset + size);
    let intact = false;
    try {
      intact = link
        ? readLink(base + path, bytes)
        : readWhole(base + path, memory, offset, { size, mtimeMs, ctimeMs, ino });
    } catch (error) {
      if (!meansChanged(error)) throw error;
    }
    result.ids.push(intact ? sha256(bytes) : "");
    const chunks = intact && chunk && size > MIN_CHUNK ? cutChunks(bytes, true) : [];
    if (chunks.length > 1) result.chunks.set(position, chunks);
    offset += size;
  }
  return result;
}

function readLink(path: string, bytes: Buffer): boolean {
  const target = readlinkSync(path, "buffer");
  return target.length === bytes.length && target.copy(bytes) === bytes.length;
}

function readWhole(path: string, memory: Buffer, offset: number, expected: Signature): boolean {
  const descriptor = openSync(path, READ_FLAGS);
  try {
    let done = 0;
    // Asking for one byte more exposes a file that is longer than its size says.
    for (let count = 1; count > 0 && (done === 0 || done < expected.size); done += count) {
      count = readSync(descriptor, memory, offset + done, expected.size + 1 - done, done);
    }
    return done === expected.size && sameSignature(fstatSync(descriptor), expected);
  } finally {
    closeSync(descriptor);
  }
}

export function cutBlock(job: { slab: SharedArrayBuffer; start: number; end: number; final: boolean }): Chunk[] {
  return cutChunks(Buffer.from(job.slab, job.start, job.end - job.start), job.final);
}

export interface WriteJob {
  readonly packs: readonly string[];
  /** `spans` holds a pack's position in `packs`, an offset and a length for each piece of the file. */
  readonly files: readonly { path: string; mode: number; id: string; spans: readonly number[] }[];
  /** The bytes written so far, by all threads. */
  readonly written: BigInt64Array;
}

let scratch: Buffer | undefined;

/** Copies files out of packs. It returns the positions of those that could not be read or did not match their id. */
export function writeFiles({ packs, files, written }: WriteJob): number[] {
  const opened = new Map<number, number>();
  const read = (pack: number, offset: number, length: number): Buffer => {
    if (!scratch || scratch.length < length) scratch = Buffer.allocUnsafeSlow(Math.max(length, MAX_CHUNK));
    try {
      if (opened.size > 64) closeAll(opened);
      if (!opened.has(pack)) opened.set(pack, openSync(packs[pack] as string, "r"));
      return scratch.subarray(0, readSync(opened.get(pack) as number, scratch, 0, length, offset));
    } catch {
      // The hash will not match, and the caller then reads this file the careful way, which names the fault.
      return scratch.subarray(0, 0);
    }
  };
  try {
    return [...files.keys()].filter((position) => {
      const { path, mode, id, spans } = files[position] as WriteJob["files"][number];
      const whole = spans.length === 3 ? undefined : createHash("sha256");
      const target = openSync(path, "wx", mode);
      try {
        for (let at = 0; at < spans.length; at += 3) {
          const bytes = read(spans[at] as number, spans[at + 1] as number, spans[at + 2] as number);
          if (whole) whole.update(bytes);
          else if (sha256(bytes) !== id) return true;
          writeAll(target, bytes);
          Atomics.add(written, 0, BigInt(bytes.length));
        }
        return whole !== undefined && whole.digest("hex") !== id;
      } finally {
        closeSync(target);
      }
    });
  } finally {
    closeAll(opened);
  }
}

function closeAll(opened: Map<number, number>): void {
  for (const descriptor of opened.values()) closeSync(descriptor);
  opened.clear();
}

export function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) done += writeSync(descriptor, bytes, done);
}
