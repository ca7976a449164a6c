import { createHash } from "node:crypto";
import { deflateSync } from "node:zlib";
import type { SystemGit } from "./system-git.js";

const TYPE_CODES = { commit: 1, tree: 2, blob: 3, tag: 4 } as const;
/** Git's own threshold for keeping a pack instead of unpacking it. */
const UNPACK_LIMIT = 100;

/** Collects new objects, whose ids are known at once, and gives them all to Git in one process. */
export class ObjectWriter {
  readonly #pending = new Map<string, { code: number; bytes: Buffer }>();

  constructor(readonly git: SystemGit) {}

  add(type: keyof typeof TYPE_CODES, bytes: Buffer): string {
    const oid = createHash(this.git.layout.hash).update(`${type} ${bytes.length}\0`).update(bytes).digest("hex");
    this.#pending.set(oid, { code: TYPE_CODES[type], bytes });
    return oid;
  }

  async flush(): Promise<void> {
    const count = this.#pending.size;
    if (count === 0) return;
    const header = Buffer.from("PACK\0\0\0\x02\0\0\0\0", "latin1");
    header.writeUInt32BE(count, 8);
    const parts: Buffer[] = [header];
    for (const { code, bytes } of this.#pending.values())
      parts.push(entryHeader(code, bytes.length), deflateSync(bytes));
    const pack = Buffer.concat(parts);
    const input = Buffer.concat([pack, createHash(this.git.layout.hash).update(pack).digest()]);
    const command = count < UNPACK_LIMIT ? ["unpack-objects", "-q"] : ["index-pack", "--stdin"];
    await this.git.run(["-c", "core.fsync=objects", ...command], { input });
    this.#pending.clear();
  }
}

/** The type and size as gitformat-pack(5) has them: four bits of size, then seven to a byte. */
function entryHeader(code: number, size: number): Buffer {
  const bytes = [(code << 4) | (size & 15)];
  for (let rest = size >>> 4; rest > 0; rest >>>= 7) bytes.push(rest & 127);
  return Buffer.from(bytes.map((byte, index) => (index < bytes.length - 1 ? byte | 128 : byte)));
}
