import { existsSync } from "node:fs";
import { GtoError, hasCode } from "../base/errors.js";
import type { Listing } from "../snapshot/diff.js";
import { Content } from "../store/content.js";
import type { Entry } from "../store/entry.js";
import { manifestPath } from "../store/layout.js";
import { REPAIR_HINT } from "../store/local-store.js";
import { withLocalWriter } from "../store/local-writer.js";
import type { Root } from "../store/manifest.js";
import type { StoreAccess } from "../store/store-lock.js";
import type { Session } from "./session.js";
import { storeAccess } from "./store-access.js";

export interface DataOptions {
  /** The data remote to fetch from: a name in `gto.yaml`, or a URL. */
  remote?: string;
  /** False reads from the remote without keeping a copy in the local store. */
  cache?: boolean;
}

type Options = DataOptions & { label: string };

/** One digest's data. It comes from the local store, and whatever that lacks or has damaged from the remote. */
export class StoredData implements Listing {
  /** The bytes fetched into the local store so far. */
  fetched = 0;
  readonly #ranges = new Set<number>();

  private constructor(
    private readonly session: Session,
    private readonly access: StoreAccess,
    private readonly options: Options,
    private content: Content,
  ) {}

  static async open(session: Session, digest: string, options: Options): Promise<StoredData> {
    const access = await storeAccess(session);
    let content: Content;
    try {
      const manifest = access.store.readManifest(digest);
      content = manifest ? new Content(access.store, manifest) : await fromRemote(session, access, digest, options);
    } catch (error) {
      if (!isLocalLoss(error, access)) throw error;
      content = await fromRemote(session, access, digest, options, error);
    }
    return new StoredData(session, access, options, content);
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
    return this.#orFromRemote(async () => {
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

  /** Fetches what is lacking of these entries, and gives what they can be read from. */
  prepare(entries: readonly Entry[]): Promise<Content> {
    return this.#orFromRemote(async () => {
      if (this.#isLocal) await this.content.chunkLists(entries);
      if (this.#isLocal || this.options.cache === false) return this.content;
      const { download } = await import("../store/download.js");
      const whole = entries.length === this.root.ranges.reduce((count, range) => count + range.count, 0);
      const bytes = await download(this.access, this.content, entries, { ...this.session, whole });
      if (bytes > 0) this.session.emit({ type: "data_fetched", remote: this.content.source.location, bytes });
      this.fetched += bytes;
      return new Content(this.access.store, this.content.manifest, bytes > 0);
    });
  }

  async whole(): Promise<Content> {
    return this.prepare(await this.entries());
  }

  /** Runs `read` on the entries' content. If it meets damage in the local store, the remote's copy gets a turn. */
  async reading<T>(entries: readonly Entry[], read: (content: Content) => Promise<T>): Promise<T> {
    const content = await this.prepare(entries);
    try {
      return await read(content);
    } catch (error) {
      if (!isLocalLoss(error, this.access)) throw error;
      await this.#turnToRemote(error);
      return read(await this.prepare(entries));
    }
  }

  async #orFromRemote<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!isLocalLoss(error, this.access)) throw error;
      await this.#turnToRemote(error);
      return work();
    }
  }

  async #turnToRemote(loss: GtoError): Promise<void> {
    this.content = await fromRemote(this.session, this.access, this.root.digest, this.options, loss);
    await this.content.rangeBlobs([...this.#ranges]);
  }
}

function isLocalLoss(error: unknown, { store }: StoreAccess): error is GtoError {
  return hasCode(error, "damaged", "missing_data") && error.message.includes(store.location);
}

/** `loss` is why the local copy would not do, and what is reported if there is no other. */
async function fromRemote(
  session: Session,
  access: StoreAccess,
  digest: string,
  options: Options,
  loss?: GtoError,
): Promise<Content> {
  const [{ findRemote }, { overlay }] = await Promise.all([import("./open-remote.js"), import("../store/overlay.js")]);
  const remote = (await findRemote(session, options.remote))?.reader();
  const manifest = await remote?.readManifest(digest);
  if (remote && manifest) {
    if (loss) session.warn(`${loss.message} Reading from ${remote.location} instead.`);
    return new Content(overlay(access.store, remote), manifest);
  }
  if (loss)
    throw new GtoError(loss.code, `${options.label} cannot be read. ${loss.message}`, {
      hint: REPAIR_HINT,
      cause: loss,
    });
  const usual = session.ownPath("store");
  let hint = remote
    ? "Whoever made the version has to run 'gto push'."
    : "If it was pushed, add that remote with 'gto remote add NAME URL'.";
  if (remote && !(await remote.exists()))
    hint = "Nothing has ever been pushed there. Check the remote's address, or run 'gto push' where the data is.";
  if (existsSync(`${usual}/${manifestPath(digest)}`))
    hint = `It is in ${usual}. Move that directory to where 'store:' in gto.yaml points.`;
  const where = remote
    ? `neither in the local store nor at ${remote.location}`
    : "not in the local store, and no data remote is configured";
  throw new GtoError("missing_data", `The data of ${options.label} (${manifestPath(digest)}) is ${where}.`, { hint });
}
