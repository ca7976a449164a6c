import { batches, sum } from "../base/collections.js";
import { must } from "../base/errors.js";
import { chunksOf } from "./blob.js";
import { type BlobSource, ContentReader } from "./content-reader.js";
import type { Manifest } from "./manifest.js";

/** Adds up what versions take in one store, as stored. What they share is counted once, and no file is read. */
export class StoredSize {
  /** Ranges are apart from other blobs, since a file may have the bytes of a range without its files being here. */
  readonly #ranges = new Set<string>();
  readonly #blobs = new Set<string>();

  constructor(private readonly source: BlobSource) {}

  /** The bytes that these add to those counted so far. If it throws, nothing was counted. */
  async add(manifests: readonly Manifest[]): Promise<number> {
    const [ranges, lengths] = [new Set<string>(), new Map<string, number>()];
    const count = (id: string): void => {
      if (!this.#blobs.has(id)) lengths.set(id, must(this.source.locate(id)).length);
    };
    for (const manifest of manifests) {
      const content = new ContentReader(this.source, manifest);
      const idOf = (index: number): string => must(manifest.ranges[index]).id;
      const unseen = [...manifest.ranges.keys()].filter((index) => !this.#ranges.has(idOf(index)));
      for (const indexes of batches(unseen, { count: 32 })) {
        const entries = await content.entries(indexes);
        const lists = await content.chunkLists(entries);
        for (const { id, size } of entries) if (size > 0) count(id);
        for (const list of lists.values()) for (const chunk of chunksOf(list)) count(chunk.id);
        for (const id of indexes.map(idOf)) {
          ranges.add(id);
          count(id);
        }
      }
    }
    for (const id of ranges) this.#ranges.add(id);
    for (const id of lengths.keys()) this.#blobs.add(id);
    return sum([...lengths.values()], (length) => length);
  }
}
