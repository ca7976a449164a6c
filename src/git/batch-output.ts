import type { GitObject } from "./reader.js";

/** A view into Git's output. A hundred thousand tags are read as text, and never need a Buffer of their own. */
class Slice implements GitObject {
  constructor(
    readonly oid: string,
    readonly type: string,
    private readonly data: Buffer,
    private readonly start: number,
    private readonly end: number,
  ) {}

  get bytes(): Buffer {
    return this.data.subarray(this.start, this.end);
  }

  text(): string {
    return this.data.toString("utf8", this.start, this.end);
  }
}

const HEADER = /^(\w+) (\w+) (\d+)$/;

/** Reads what `git cat-file --batch` prints. Undefined stands for an object that is missing. */
export async function* parseBatch(output: AsyncIterable<Buffer>): AsyncGenerator<(GitObject | undefined)[]> {
  let pending: Buffer[] = [];
  let held = 0;
  let needed = 1;
  for await (const chunk of output) {
    pending.push(chunk);
    held += chunk.length;
    if (held < needed) continue;
    const data = Buffer.concat(pending);
    const objects: (GitObject | undefined)[] = [];
    let at = 0;
    needed = 1;
    for (let end = data.indexOf(10); end >= 0; end = data.indexOf(10, at)) {
      const header = HEADER.exec(data.toString("latin1", at, end));
      const next = header ? end + Number(header[3]) + 2 : end + 1;
      if (next > data.length) {
        needed = next - at;
        break;
      }
      objects.push(header ? new Slice(header[1] ?? "", header[2] ?? "", data, end + 1, next - 1) : undefined);
      at = next;
    }
    pending = [data.subarray(at)];
    held = data.length - at;
    yield objects;
  }
}
