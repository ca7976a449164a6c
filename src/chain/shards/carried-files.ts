// Files that travel in a job. A shard's lie one after the other, cut into blocks.
import { appendFileSync, createReadStream, readFileSync, writeFileSync } from "node:fs";
import { GtoError } from "../../base/errors.js";
import type { JobFiles } from "../../data/jobs/job-files.js";

const BLOCK = 4 << 20;
const blockPath = (shard: number, number: number): string => `inputs/${shard}.${number}`;

export class Carrier {
  /** Where the next file starts. */
  offset = 0;
  readonly #block = Buffer.allocUnsafe(BLOCK);

  constructor(
    private readonly job: JobFiles,
    private readonly shard: number,
  ) {}

  async add(path: string, size: number): Promise<void> {
    for await (const bytes of size > BLOCK
      ? createReadStream(path, { highWaterMark: 1 << 20 })
      : [readFileSync(path)]) {
      for (let taken = 0; taken < bytes.length; ) {
        const count = bytes.copy(this.#block, this.offset % BLOCK, taken);
        [taken, this.offset] = [taken + count, this.offset + count];
        if (this.offset % BLOCK === 0)
          await this.job.write(blockPath(this.shard, this.offset / BLOCK - 1), this.#block);
      }
    }
  }

  async close(): Promise<void> {
    const rest = this.offset % BLOCK;
    if (rest > 0)
      await this.job.write(blockPath(this.shard, (this.offset - rest) / BLOCK), this.#block.subarray(0, rest));
  }
}

/** Gives a function that copies one of a shard's files to `target`. */
export function carriedReader(
  job: JobFiles,
  shard: number,
): (offset: number, size: number, target: string) => Promise<void> {
  let last: { number: number; bytes: Buffer | undefined } | undefined;
  return async (offset, size, target) => {
    writeFileSync(target, "");
    for (let at = offset; at < offset + size; at += BLOCK - (at % BLOCK)) {
      const number = Math.floor(at / BLOCK);
      if (last?.number !== number) last = { number, bytes: await job.read(blockPath(shard, number)) };
      if (!last.bytes) throw damagedJob(job, blockPath(shard, number));
      appendFileSync(target, last.bytes.subarray(at % BLOCK, offset + size - number * BLOCK));
    }
  };
}

export function damagedJob({ id }: JobFiles, path: string): GtoError {
  return new GtoError("damaged", `The file ${path} of the job ${id} is missing or damaged.`, {
    hint: `Remove the job with 'gto job drop ${id}', and run the chain again.`,
  });
}
