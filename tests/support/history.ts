// A long history as a store's files, made in seconds where one snapshot after another would take minutes.
import { randomBytes, randomInt } from "node:crypto";
import { memoryBackend } from "../../src/store/backends/memory.js";
import { rawBlob } from "../../src/store/blob.js";
import type { Entry } from "../../src/store/entry.js";
import type { Packing } from "../../src/store/packing.js";
import { RemoteStore } from "../../src/store/remote/remote-store.js";
import { addTree, StoreWriter } from "../../src/store/store-writer.js";

export interface History {
  readonly versions: number;
  readonly files: number;
  /** How many files, picked at random, differ from the version before. */
  readonly changed: number;
  readonly fileBytes: number;
  /** Default: a local store's. */
  readonly packing?: Packing;
}

/** Each version has packs of its own, as when it is saved and pushed alone. `pathOf` must keep the order of its numbers. */
export async function storeOfHistory(
  { versions, files, changed, fileBytes, packing }: History,
  pathOf: (index: number) => string,
): Promise<{ digests: string[]; objects: Map<string, Buffer> }> {
  const objects = new Map<string, Buffer>();
  const write = async (path: string, bytes: Uint8Array): Promise<void> => void objects.set(path, Buffer.from(bytes));
  const store = new RemoteStore({ ...memoryBackend(), write });
  await store.establish();
  const writer = new StoreWriter(store, packing);
  const entries: Entry[] = [];
  const digests = [];
  for (let version = 0; version < versions; version++) {
    for (let turn = 0; turn < (version === 0 ? files : changed); turn++) {
      const [index, blob] = [version === 0 ? turn : randomInt(files), rawBlob(randomBytes(fileBytes))];
      entries[index] = { path: pathOf(index), kind: "file", size: fileBytes, id: blob.id };
      await writer.add(blob);
    }
    const tree = await addTree(writer, "directory", entries);
    await writer.commit([tree]);
    digests.push(tree.digest);
  }
  return { digests, objects };
}
