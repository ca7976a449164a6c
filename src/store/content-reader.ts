import { createHash } from "node:crypto";
import { distinct } from "../base/collections.js";
import { type GtoError, must } from "../base/errors.js";
import { type Blob, CHUNK_LIST, chunksOf, RAW } from "./blob.js";
import { StoreDamage } from "./damage.js";
import type { Entry } from "./entry.js";
import { type Manifest, parseRange } from "./manifest.js";
import type { Location } from "./pack.js";

/** A store as a reader sees it, on disk or remote. It reads indexes only when asked to. */
export interface BlobSource {
  /** Where it is, for messages. */
  readonly location: string;
  /** Makes the blobs of these packs findable. */
  load(packs: readonly string[]): Promise<void>;
  /** The last resort, when a manifest's placement is out of date. */
  search(): Promise<void>;
  locate(id: string): Location | undefined;
  /** What is known to be wrong with a pack or its index. */
  damageAt(pack: string): GtoError | undefined;
  /**
   * Verified blobs, in the order asked for. All must be findable. With `fleeting`, a blob's bytes may last only until the next
   * is asked for, which spares memory.
   */
  read(ids: readonly string[], fleeting?: boolean): AsyncIterable<Blob>;
}

/** A piece of a file. The last piece comes only once the whole file has been verified. */
export interface Piece {
  readonly entry: Entry;
  readonly blob: Blob;
  readonly last: boolean;
}

/** Reads files from a store, loading only the indexes that may list them. */
export class FileReader {
  #searched = false;

  constructor(
    readonly source: BlobSource,
    /** What the files belong to, for messages. */
    private readonly subject: string,
    /** The packs that the files are expected in. */
    readonly likelyPacks: Set<string> = new Set(),
  ) {}

  /** The chunk lists of those entries that have one, by file id. Afterwards every blob of the entries is findable. */
  async chunkLists(entries: readonly Entry[]): Promise<Map<string, Blob>> {
    const ids = entries.filter((entry) => entry.size > 0).map((entry) => entry.id);
    const chunked = distinct(await this.find(ids));
    const lists = new Map<string, Blob>();
    for await (const blob of this.source.read(chunked)) if (blob.codec === CHUNK_LIST) lists.set(blob.id, blob);
    await this.find([...lists.values()].flatMap((list) => chunksOf(list).map((chunk) => chunk.id)));
    return lists;
  }

  /** The contents of the entries, in order. An empty file is one empty piece. */
  async *pieces(entries: readonly Entry[], known?: Map<string, Blob>): AsyncGenerator<Piece> {
    const lists = known ?? (await this.chunkLists(entries));
    const blobs = this.source.read(entries.flatMap((entry) => dataIds(entry, lists)))[Symbol.asyncIterator]();
    try {
      for (const entry of entries) {
        if (entry.size === 0) yield { entry, blob: { id: entry.id, codec: RAW, bytes: Buffer.alloc(0) }, last: true };
        const count = dataIds(entry, lists).length;
        const whole = lists.has(entry.id) ? createHash("sha256") : undefined;
        let size = 0;
        for (let number = 1; number <= count; number++) {
          const blob: Blob = (await blobs.next()).value;
          whole?.update(blob.bytes);
          size += blob.bytes.length;
          const wrong =
            blob.codec === CHUNK_LIST ||
            size > entry.size ||
            (number === count && (size !== entry.size || (whole && whole.digest("hex") !== entry.id)));
          if (wrong) throw this.#mismatch(entry);
          yield { entry, blob, last: number === count };
        }
        if (size !== entry.size) throw this.#mismatch(entry);
      }
    } finally {
      await blobs.return?.();
    }
  }

  async *bytesOf(entry: Entry): AsyncGenerator<Buffer> {
    for await (const { blob } of this.pieces([entry])) yield blob.bytes;
  }

  /** The bytes from `start` up to `end`, out of only the chunks that hold them. The file's own hash cannot be checked. */
  async *partOf(entry: Entry, start: number, end: number): AsyncGenerator<Buffer> {
    if (start >= end) return;
    const list = (await this.chunkLists([entry])).get(entry.id);
    const wanted = [];
    let at = 0;
    for (const { id, size } of list ? chunksOf(list) : [entry]) {
      if (at < end && at + size > start) wanted.push({ id, size, at });
      at += size;
    }
    if (at !== entry.size) throw this.#mismatch(entry);
    let position = 0;
    for await (const { codec, bytes } of this.source.read(wanted.map(({ id }) => id))) {
      const chunk = must(wanted[position++]);
      if (codec === CHUNK_LIST || bytes.length !== chunk.size) throw this.#mismatch(entry);
      yield bytes.subarray(Math.max(0, start - chunk.at), end - chunk.at);
    }
  }

  #mismatch(entry: Entry): GtoError {
    return new StoreDamage(
      this.source,
      "damaged",
      `What ${this.source.location} holds for ${entry.path} does not match its hash.`,
    );
  }

  /** Makes these blobs findable, or throws. Gives those of them that are chunk lists. */
  async find(ids: readonly string[], likelyPacks: Iterable<string> = this.likelyPacks): Promise<string[]> {
    let chunked: string[] = [];
    const allFound = (): boolean => {
      chunked = [];
      return ids.every((id) => {
        const location = this.source.locate(id);
        if (location?.codec === CHUNK_LIST) chunked.push(id);
        return location !== undefined;
      });
    };
    if (allFound()) return chunked;
    const packs = distinct(likelyPacks);
    await this.source.load(packs);
    if (allFound()) return chunked;
    if (!this.#searched) {
      this.#searched = true;
      await this.source.search();
      if (allFound()) return chunked;
    }
    const damage = packs.map((pack) => this.source.damageAt(pack)).find((error) => error !== undefined);
    throw damage ?? new StoreDamage(this.source, "missing", `${this.source.location} lacks part of ${this.subject}.`);
  }
}

/** Reads one version from a store, at a cost in proportion to what is read. Files are read after their entries. */
export class ContentReader extends FileReader {
  constructor(
    source: BlobSource,
    readonly manifest: Manifest,
    /** Whether this process has just downloaded it. */
    readonly justFetched = false,
  ) {
    super(source, `content ${manifest.digest}`);
  }

  /** The blobs of some ranges, or of all. */
  async rangeBlobs(indexes: readonly number[] = [...this.manifest.ranges.keys()]): Promise<Blob[]> {
    const { ranges, placement } = this.manifest;
    const ids = indexes.map((index) => must(ranges[index]).id);
    await this.find(
      ids,
      indexes.flatMap((index) => placement[index]?.[0]?.name ?? []),
    );
    const blobs = [];
    for await (const blob of this.source.read(ids)) blobs.push(blob);
    for (const index of indexes) for (const pack of placement[index] ?? []) this.likelyPacks.add(pack.name);
    return blobs;
  }

  async entries(indexes: readonly number[] = [...this.manifest.ranges.keys()]): Promise<Entry[]> {
    const blobs = await this.rangeBlobs(indexes);
    return indexes.flatMap((index, position) => parseRange(this.manifest, index, must(blobs[position]).bytes));
  }
}

/** The blobs whose concatenation is the entry's content. */
export function dataIds(entry: Entry, lists: ReadonlyMap<string, Blob>): string[] {
  const list = lists.get(entry.id);
  return list ? chunksOf(list).map((chunk) => chunk.id) : entry.size > 0 ? [entry.id] : [];
}
