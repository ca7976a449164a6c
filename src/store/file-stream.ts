import { Readable } from "node:stream";
import { toGtoError } from "../base/errors.js";
import { breathe, type Task } from "../base/task.js";

/** Reads the first piece before it resolves, so a small file that is damaged fails here and not in the stream. */
export async function streamOf(rest: AsyncGenerator<Buffer>, task: Task): Promise<Readable> {
  const first = await rest.next();
  async function* pieces(): AsyncGenerator<Buffer> {
    try {
      if (!first.done) yield first.value;
      for await (const bytes of rest) {
        await breathe(task);
        yield bytes;
      }
    } catch (error) {
      throw toGtoError(error, task.signal);
    }
  }
  return Readable.from(pieces(), { objectMode: false });
}
