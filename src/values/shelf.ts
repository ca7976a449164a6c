import type { Readable } from "node:stream";
import { GtoError, hasCode } from "../base/errors.js";
import type { Task } from "../base/task.js";
import { openFile } from "../data/open-file.js";
import { storeAccess } from "../data/store-access.js";
import type { Version } from "../registry/version.js";
import type { Repository } from "../session/repository.js";
import { Session } from "../session/session.js";
import type { Backend } from "../store/backends/backend.js";
import { ContentReader } from "../store/content-reader.js";
import { streamOf } from "../store/file-stream.js";
import { withLocalWriter } from "../store/local/local-writer.js";
import { RemoteStore } from "../store/remote/remote-store.js";
import { TYPED_STORES_PATH } from "../store/remote/users.js";
import { StoreWriter } from "../store/store-writer.js";
import { BackendStore } from "./backend-store.js";

/** Where typed stores keep their bytes. */
export interface Shelf {
  /** `twins` gives the digests of versions that hold the very bytes that are about to be written. */
  write<T>(task: Task, twins: () => Promise<string[]>, work: (writer: StoreWriter) => Promise<T>): Promise<T>;
  /** The bytes of a version that is one file. */
  open(version: Version, task: Task): Promise<Readable>;
}

/** The repository's own store, which falls back on its data remote. */
export function repositoryShelf(repository: Repository, remote: string | undefined): Shelf {
  return {
    write: async (task, _, work) => withLocalWriter(await storeAccess(new Session(repository, task)), work),
    open: async (version, task) => (await openFile(new Session(repository, task), version, { remote })).stream,
  };
}

/** `hasLedger` says that the versions are recorded there too, which shows whose data it is. */
export function backendShelf(backend: Backend, hasLedger: boolean): Shelf {
  let isMarked = hasLedger;
  return {
    async write({ signal }, twins, work) {
      const store = new BackendStore(backend, { signal });
      if (!(await store.exists())) await store.establish();
      // A remote's gc would take values that no tag of its repository names for garbage.
      if (!isMarked && !(await store.get(TYPED_STORES_PATH)))
        await store.put(TYPED_STORES_PATH, Buffer.from("Typed stores keep their values here.\n"));
      isMarked = true;
      for (const digest of await twins()) await adoptIfSound(store, digest);
      return new StoreWriter(store).during(work);
    },
    async open({ facts, label }, task) {
      const store = new RemoteStore(backend, { signal: task.signal });
      const manifest = facts.digest ? await store.readManifest(facts.digest) : undefined;
      if (!manifest) throw new GtoError("missing_data", `The data of ${label} is not at ${backend.location}.`);
      const content = new ContentReader(store, manifest);
      const [entry] = await content.entries();
      if (!entry) throw new GtoError("no_data", `${label} is empty.`);
      return streamOf(content.bytesOf(entry), task);
    },
  };
}

/** Lets a new version share an old one's blobs, once they have been read back. */
async function adoptIfSound(store: RemoteStore, digest: string): Promise<void> {
  const manifest = await store
    .readManifest(digest)
    .catch((error: unknown) => (hasCode(error, "damaged") ? undefined : Promise.reject(error)));
  if (!manifest) return;
  try {
    const content = new ContentReader(store, manifest);
    for await (const _ of content.pieces(await content.entries()));
  } catch (error) {
    if (!hasCode(error, "damaged", "missing_data")) throw error;
    for (const { name } of manifest.placement.flat()) store.catalog.remove(name);
  }
}
