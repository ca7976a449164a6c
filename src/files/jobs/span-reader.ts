import { closeSync, openSync, readSync } from "node:fs";
import { COMPRESSED } from "../../store/blob.js";
import { expand, plainLength } from "../../store/codec/compress.js";
import { MOST_PLAIN } from "../../store/codec/zstd.js";
import { SpareBuffers } from "../../store/pack-draft.js";

/** A file's spans are four numbers for each of its pieces: a pack's position in a list, an offset, a length and a codec. */
export const SPAN = 4;
/** Any compressed piece fits in one. */
const BLOCK = MOST_PLAIN;
/** A block ends once it has this much, so that it is still in the processor's cache when it is hashed and written. */
const ENOUGH = 1 << 20;

/** A thread runs many jobs, and fresh blocks for each would keep its garbage collector busy. */
const spare = new SpareBuffers(BLOCK);

/**
 * Reads the plain bytes of files out of packs, unverified. What it cannot read it leaves out: the file's hash will not
 * match, and the caller then reads that file the careful way, which names the fault.
 */
export class SpanReader {
  readonly #buffers: Buffer[] = [];
  #turn = 0;
  #open: { pack: number; descriptor: number } | undefined;

  constructor(private readonly packs: readonly string[]) {}

  /** Reads spans from `start` on, as many as fill a block. The bytes last until the call after the next. */
  next(spans: readonly number[], start: number): { bytes: Buffer; end: number } {
    this.#turn = 1 - this.#turn;
    const block = this.#buffer(this.#turn, Math.max(BLOCK, spans[start + 2] ?? 0));
    let [end, size] = [start, 0];
    for (; end < spans.length && size < ENOUGH; end += SPAN) {
      const count = this.#readInto(block, size, spans, end);
      if (count === undefined) break;
      size += count;
    }
    return { bytes: block.subarray(0, size), end };
  }

  /** The bytes that it gave must be out of use by now. */
  close(): void {
    this.#closePack();
    for (const buffer of this.#buffers.splice(0)) if (buffer?.length === BLOCK) spare.giveBack(buffer);
  }

  #closePack(): void {
    if (this.#open) closeSync(this.#open.descriptor);
    this.#open = undefined;
  }

  /** Undefined if the span does not fit. */
  #readInto(block: Buffer, at: number, spans: readonly number[], span: number): number | undefined {
    const [pack, offset, length] = [spans[span] as number, spans[span + 1] as number, spans[span + 2] as number];
    if (at + length > block.length) return undefined;
    try {
      if (this.#open?.pack !== pack) this.#closePack();
      this.#open ??= { pack, descriptor: openSync(this.packs[pack] as string, "r") };
      if (spans[span + 3] !== COMPRESSED) return readSync(this.#open.descriptor, block, at, length, offset);
      const staging = this.#buffer(2, Math.max(BLOCK, length));
      const encoded = staging.subarray(0, readSync(this.#open.descriptor, staging, 0, length, offset));
      if (at + plainLength(encoded) > block.length) return undefined;
      return expand(encoded, (size) => block.subarray(at, at + size))?.length ?? 0;
    } catch {
      return 0;
    }
  }

  /** Only the pages that are used take memory. */
  #buffer(number: number, length: number): Buffer {
    if ((this.#buffers[number]?.length ?? 0) < length) this.#buffers[number] = spare.take(length);
    return this.#buffers[number] as Buffer;
  }
}
