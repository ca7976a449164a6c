import { closeSync, openSync, readSync, rmSync, statSync } from "node:fs";
import { extname, join } from "node:path";
import { listIfPresent } from "../../base/files.js";
import { HELD, KEPT, keptNameOf } from "../engine/journal.js";
import { filesIn } from "../files/written-files.js";
import { PACKED } from "../packed/packed-files.js";
import type { SegmentWriter } from "./segments.js";

const PIECE = 1 << 20;

/** Sends what has become of a task's journal since the last time. */
export class Shipper {
  /** By a file's name here: the name that it travels under, and how much of it has. */
  readonly #sent = new Map<string, { readonly name: string; size: number }>();
  readonly #written = new Set<string>();
  #serial = 0;

  constructor(
    private readonly journal: string,
    private readonly writer: SegmentWriter,
  ) {}

  /**
   * It takes what is there at the moment of the call. Until it ends, files may grow, but none may be renamed or removed.
   * After a failure it must not be called again.
   */
  async ship(): Promise<void> {
    const { journal, writer } = this;
    const names = listIfPresent(journal).filter((name) => extname(name) !== "");
    const sizes = new Map(names.map((name) => [name, statSync(join(journal, name)).size]));
    const written = listIfPresent(filesIn(journal));
    const proven = new Set<string>();
    for (const [name, sent] of [...this.#sent]) {
      if (sizes.has(name)) continue;
      this.#sent.delete(name);
      if (name.endsWith(HELD) && sizes.has(keptNameOf(name))) {
        this.#sent.set(keptNameOf(name), sent);
        proven.add(sent.name);
      } else writer.mark("drop", sent.name);
    }
    for (const hash of written) {
      const path = join(filesIn(journal), hash);
      if (!this.#written.has(hash)) {
        await this.#send(path, hash, 0, statSync(path).size);
        writer.mark("whole", hash);
      }
      this.#written.add(hash);
      rmSync(path);
    }
    const packedFirst = [...sizes].sort(([a], [b]) => Number(b.endsWith(PACKED)) - Number(a.endsWith(PACKED)));
    for (const [name, size] of packedFirst) {
      const known = this.#sent.get(name);
      const sent = known ?? { name: `${this.#serial++}${extname(name)}`, size: 0 };
      if (!known || size > sent.size) await this.#send(join(journal, name), sent.name, sent.size, size);
      if (proven.has(sent.name)) writer.mark("keep", sent.name);
      this.#sent.set(name, { name: name.endsWith(KEPT) ? keptNameOf(sent.name) : sent.name, size });
    }
    await writer.flush();
  }

  async #send(path: string, name: string, start: number, end: number): Promise<void> {
    const file = openSync(path, "r");
    try {
      let at = start;
      do {
        const bytes = Buffer.allocUnsafe(Math.min(PIECE, end - at));
        if (readSync(file, bytes, 0, bytes.length, at) < bytes.length) throw new Error(`${path} has been cut short.`);
        await this.writer.add(name, bytes);
        at += bytes.length;
      } while (at < end);
    } finally {
      closeSync(file);
    }
  }
}
