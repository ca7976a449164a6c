import { createHash } from "node:crypto";
import { sha256 } from "../../store/blob.js";
import { BlockWriter, type Target } from "./block-writer.js";
import { SPAN, SpanReader } from "./span-reader.js";

export interface FileToWrite extends Target {
  readonly id: string;
  readonly size: number;
  readonly spans: readonly number[];
}

export interface WriteJob {
  readonly packs: readonly string[];
  readonly files: readonly FileToWrite[];
  /** The bytes written so far, by all threads. */
  readonly written: BigInt64Array;
}

/** Copies files out of packs. It returns the positions of those that could not be read or do not match their id and size. */
export async function writeFiles({ packs, files, written }: WriteJob, signal?: AbortSignal): Promise<number[]> {
  const reader = new SpanReader(packs);
  const failed: number[] = [];
  const writer = new BlockWriter();
  try {
    for (const [position, file] of files.entries()) {
      const whole = file.spans.length > SPAN ? createHash("sha256") : undefined;
      for (let at = 0, size = 0, last = false; !last; ) {
        signal?.throwIfAborted();
        const { bytes, end } = reader.next(file.spans, at);
        whole?.update(bytes);
        at = end;
        size += bytes.length;
        last = end === file.spans.length || size > file.size;
        if (writer.busy) await writer.busy;
        writer.write(file, bytes, last);
        if (last && (size !== file.size || (whole?.digest("hex") ?? sha256(bytes)) !== file.id)) failed.push(position);
        Atomics.add(written, 0, BigInt(bytes.length));
      }
    }
    await writer.busy;
  } finally {
    await writer.close().finally(() => reader.close());
  }
  return failed;
}
