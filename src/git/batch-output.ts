import { isAscii } from "node:buffer";
import type { GitObject } from "./reader.js";

/** How much output is decoded at once. Decoding each small object by itself would take twice as long. */
const WINDOW = 1 << 18;
const HEADER = /(?:(\w+) (\w+) (\d+)|[^\n]*)\n/y;

/** A view into Git's output. A hundred thousand tags are read as text, and never need a Buffer of their own. */
class Slice implements GitObject {
  constructor(
    readonly oid: string,
    readonly type: string,
    private readonly data: Buffer,
    /** The start of `data` as text, if that is ASCII. */
    private readonly ascii: string,
    private readonly start: number,
    private readonly end: number,
  ) {}

  get bytes(): Buffer {
    return this.data.subarray(this.start, this.end);
  }

  text(): string {
    const { ascii, start, end } = this;
    return end <= ascii.length ? ascii.slice(start, end) : this.data.toString("utf8", start, end);
  }
}

/** Reads what `git cat-file --batch` prints. Undefined stands for an object that is missing. */
export async function* parseBatch(output: AsyncIterable<Buffer>): AsyncGenerator<(GitObject | undefined)[]> {
  let pending: Buffer[] = [];
  let held = 0;
  let needed = 1;
  for await (const chunk of output) {
    pending.push(chunk);
    held += chunk.length;
    while (held >= needed) {
      const data = pending.length === 1 ? (pending[0] as Buffer) : Buffer.concat(pending);
      const parsed = parseWindow(data);
      pending = [data.subarray(parsed.taken)];
      held -= parsed.taken;
      needed = parsed.needed;
      yield parsed.objects;
    }
  }
}

/** The whole objects whose headers lie in the window, the bytes that they took, and how many more the next needs. */
function parseWindow(data: Buffer): { objects: (GitObject | undefined)[]; taken: number; needed: number } {
  const text = data.toString("latin1", 0, WINDOW);
  const ascii = isAscii(data.subarray(0, WINDOW)) ? text : "";
  const objects = [];
  for (let taken = 0; ; ) {
    HEADER.lastIndex = taken;
    const header = HEADER.exec(text);
    if (!header) return { objects, taken, needed: taken > 0 ? 1 : data.length + 1 };
    const start = HEADER.lastIndex;
    const next = header[1] ? start + Number(header[3]) + 1 : start;
    if (next > data.length) return { objects, taken, needed: next - taken };
    objects.push(header[1] ? new Slice(header[1], header[2] as string, data, ascii, start, next - 1) : undefined);
    taken = next;
  }
}
