import { once } from "../base/collections.js";
import { type GtoError, hasCode } from "../base/errors.js";
import type { Listing } from "../files/diff.js";
import type { Session } from "../session/session.js";
import { ContentReader } from "../store/content-reader.js";
import { isDamageIn } from "../store/damage.js";
import type { Entry } from "../store/entry.js";
import { withLocalWriter } from "../store/local/local-writer.js";
import type { PartialVersion } from "../store/local/partials.js";
import { readPartial } from "../store/local/partials.js";
import type { StoreAccess } from "../store/local/store-lock.js";
import { Wholeness } from "../store/local/wholeness.js";
import type { Manifest, Root } from "../store/manifest.js";
import type { RemoteContent } from "./remote-content.js";
import { storeAccess } from "./store-access.js";

export interface DataOptions {
  /** The data remote to fetch from: a name in `gto.yaml`, or a URL. */
  remote?: string;
  /** False reads from the remote without keeping a copy in the local store. */
  cache?: boolean;
}

type Options = DataOptions & {
  label: string;
  /** The artifact that the data belongs to, which decides the remotes that are asked for it. */
  artifact?: string;
};

const wholeness = new WeakMap<Session, Wholeness>();

/** One digest's data. It comes from the local store, and whatever that lacks or has damaged from its remotes. */
export class StoredData implements Listing {
  /** The bytes fetched into the local store so far. */
  fetched = 0;
  readonly #ranges = new Set<number>();

  private constructor(
    private readonly session: Session,
    private readonly access: StoreAccess,
    private readonly options: Options,
    private readonly remotes: () => Promise<RemoteContent>,
    private content: ContentReader,
  ) {}

  static async open(session: Session, digest: string, options: Options): Promise<StoredData> {
    const access = await storeAccess(session);
    const { store } = access;
    let partial: PartialVersion | undefined;
    const remotes = once(
      async () =>
        new (await import("./remote-content.js")).RemoteContent(session, store, { ...options, digest, partial }),
    );
    let manifest: Manifest | undefined;
    let damage: GtoError | undefined;
    try {
      manifest = store.readManifest(digest);
      partial = manifest ? undefined : readPartial(store, digest);
      manifest ??= partial?.manifest;
    } catch (error) {
      if (!isDamageIn(store, error)) throw error;
      damage = error;
    }
    const content = manifest ? new ContentReader(store, manifest) : await (await remotes()).open(damage);
    return new StoredData(session, access, options, remotes, content);
  }

  get root(): Root {
    return this.content.manifest;
  }

  get #isLocal(): boolean {
    return this.content.source === this.access.store;
  }

  /** The entries of some ranges, or of all. */
  async entries(ranges: readonly number[] = [...this.root.ranges.keys()]): Promise<Entry[]> {
    for (const index of ranges) this.#ranges.add(index);
    return this.#fromAnyCopy(async () => {
      const unkept =
        !this.#isLocal &&
        this.options.cache !== false &&
        ranges.some((index) => !this.access.store.locate(this.root.ranges[index]?.id ?? ""));
      if (unkept) {
        const blobs = await this.content.rangeBlobs(ranges);
        await withLocalWriter(this.access, async (writer) => {
          for (const blob of blobs) await writer.add(blob);
          await writer.commit();
        });
      }
      return this.content.entries(ranges);
    });
  }

  /** Fetches what is lacking of the version, and gives what all of it can be read from. */
  whole(): Promise<ContentReader> {
    return this.#fromAnyCopy(async () => {
      if (!this.#isLocal) {
        const { content } = this;
        const entries = await content.entries();
        // No manifest vouches for the files that a partial snapshot borrows.
        if (content.manifest.placement.every((packs) => packs.length === 0)) await content.chunkLists(entries);
        return this.#prepare(entries);
      }
      const checked = wholeness.get(this.session) ?? new Wholeness(this.access.store);
      wholeness.set(this.session, checked);
      await checked.assert(this.content.manifest);
      return this.content;
    });
  }

  /** Fetches what is lacking of the entries, and runs `read` on them. It runs again if the copy that it was given fails. */
  reading<T>(entries: readonly Entry[], read: (content: ContentReader) => Promise<T>): Promise<T> {
    return this.#fromAnyCopy(async () => read(await this.#prepare(entries)));
  }

  /** Like `reading`, for one who needs too little of a file to fetch it first. Nothing is kept. */
  peeking<T>(read: (content: ContentReader) => Promise<T>): Promise<T> {
    return this.#fromAnyCopy(() => read(this.content));
  }

  async #prepare(entries: readonly Entry[]): Promise<ContentReader> {
    const { content, session } = this;
    if (this.#isLocal) await content.chunkLists(entries);
    if (this.#isLocal || this.options.cache === false) return content;
    const { downloadEntries } = await import("../store/remote/download.js");
    const before = this.fetched;
    const onStored = (bytes: number): void => {
      if (bytes > 0) session.emit({ type: "data_fetched", remote: content.source.location, bytes });
      this.fetched += bytes;
    };
    await downloadEntries(this.access, content, entries, { ...session, onStored });
    return new ContentReader(this.access.store, content.manifest, this.fetched > before);
  }

  /** Damage in the local store gives the remotes a turn, and the failure of one remote gives the next a turn. */
  async #fromAnyCopy<T>(work: () => Promise<T>): Promise<T> {
    const met = new Set<string>();
    for (let turned = false; ; turned = true) {
      const { content } = this;
      try {
        if (turned) await content.rangeBlobs([...this.#ranges]);
        return await work();
      } catch (error) {
        const isLocal = isDamageIn(this.access.store, error);
        const isRemote = isDamageIn(content.source, error) || hasCode(error, "remote_refused", "remote_unavailable");
        if (isLocal ? met.has(error.message) : !isRemote || content.source === this.access.store) throw error;
        const failure = error as GtoError;
        met.add(failure.message);
        const remotes = await this.remotes();
        // A call that runs beside this one may have turned already.
        if (content !== this.content) continue;
        if (!isLocal) remotes.reject(failure);
        this.content = await remotes.open(isLocal ? failure : undefined);
      }
    }
  }
}
