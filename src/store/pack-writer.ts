import { type Blob, sha256 } from "./blob.js";
import { ENTRY_HEADER, INDEX_MAGIC, type Pack, recordAt } from "./pack.js";

const PACK_SIZE = 20 << 20;
const SMALLEST_PACK_SIZE = 4 << 20;
/** Keeps an index under 600 KiB, however small the files are. */
const MOST_ENTRIES = 16_384;

/** It takes the memory of `inFlight` packs, and one more that is being filled. */
export interface Packing {
  readonly size: number;
  readonly inFlight: number;
}

const USUAL: Packing = { size: PACK_SIZE, inFlight: 2 };

/** A killed transfer loses the packs in flight, so small transfers use small packs. */
export function packingForTransfer(totalBytes: number, inFlight: number): Packing {
  return { size: Math.min(PACK_SIZE, Math.max(SMALLEST_PACK_SIZE, Math.ceil(totalBytes / 24))), inFlight };
}

/** Stores a finished pack. `bytes` are reused once the promise settles. */
export type PackSink = (pack: Pack, bytes: Buffer) => Promise<void>;

/** Gathers blobs into packs, filling one while earlier ones are being stored. */
export class PackWriter {
  readonly #pending = new Set<string>();
  readonly #spare: Buffer[] = [];
  readonly #storing = new Set<Promise<void>>();
  #open: { bytes: Buffer; index: Buffer; ids: string[]; size: number } | undefined;
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly sink: PackSink,
    private readonly packing = USUAL,
  ) {}

  /** Whether the blob was added and its pack is not stored yet. */
  isPending(id: string): boolean {
    return this.#pending.has(id);
  }

  /** Copies the blob before it returns. Calls must not overlap. */
  async add({ id, codec, bytes }: Blob): Promise<void> {
    const length = ENTRY_HEADER + bytes.length;
    if (this.#open && (this.#open.size + length > this.#open.bytes.length || this.#open.ids.length === MOST_ENTRIES)) {
      this.#seal();
      while (this.#storing.size > this.packing.inFlight) await Promise.race(this.#storing);
    }
    if (this.#failure) throw this.#failure.error;
    this.#open ??= {
      bytes:
        (length <= this.packing.size && this.#spare.pop()) ||
        Buffer.allocUnsafeSlow(Math.max(length, this.packing.size)),
      index: Buffer.allocUnsafeSlow(recordAt(MOST_ENTRIES)),
      ids: [],
      size: 0,
    };
    const open = this.#open;
    const record = recordAt(open.ids.length);
    open.index.write(id, record, "hex");
    open.index.writeUInt32BE(bytes.length, open.index.writeUInt8(codec, record + 32));
    open.bytes.writeUInt32BE(bytes.length, open.bytes.writeUInt8(codec, open.size));
    // `fill` is a plain memcpy, whereas `set` copies memory that threads share a byte at a time.
    if (bytes.length > 0) open.bytes.fill(bytes, open.size + ENTRY_HEADER, open.size + length);
    open.size += length;
    open.ids.push(id);
    this.#pending.add(id);
  }

  /** Resolves once every blob added so far is stored. */
  async flush(): Promise<void> {
    if (!this.#failure) this.#seal();
    await this.settle();
    if (this.#failure) throw this.#failure.error;
  }

  /** Waits for the packs in flight, whatever becomes of them. */
  async settle(): Promise<void> {
    await Promise.all(this.#storing);
  }

  #seal(): void {
    if (!this.#open) return;
    const { bytes, ids, size } = this.#open;
    const index = Buffer.concat([INDEX_MAGIC, this.#open.index.subarray(INDEX_MAGIC.length, recordAt(ids.length))]);
    this.#open = undefined;
    const storing = this.sink({ name: sha256(index), index, count: ids.length, size }, bytes.subarray(0, size))
      .then(() => {
        for (const id of ids) this.#pending.delete(id);
        this.#spare.push(bytes);
      })
      .catch((error: unknown) => {
        this.#failure ??= { error };
      })
      .finally(() => this.#storing.delete(storing));
    this.#storing.add(storing);
  }
}
