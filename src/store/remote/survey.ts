import pMap from "p-map";
import { sum } from "../../base/collections.js";
import { hasCode, must } from "../../base/errors.js";
import { FREED } from "../freed.js";
import { FORMAT_PATH, indexPath, manifestPath, packPath } from "../layout.js";
import { formatManifest, type Manifest } from "../manifest.js";
import { parseIndex } from "../pack.js";
import { Inventory, listNotices } from "./inventory.js";
import { STARTED_PATH } from "./notices.js";
import { RemoteStore } from "./remote-store.js";

/** Unknown indexes are all fetched, to find data to share, while they come to no more than this. */
const CHEAP_INDEXES = { count: 32, bytes: 512 << 10 };
/** A request takes about as long as sending this many bytes. */
const REQUEST_COST = 64 << 10;

/** One listing of a remote, which settles what is really there. What a gc may delete does not count. */
export class Survey {
  private constructor(
    readonly remote: RemoteStore,
    readonly inventory: Inventory,
  ) {
    for (const path of remote.cache.damaged()) inventory.files.delete(path);
  }

  static async take(remote: RemoteStore): Promise<Survey> {
    const inventory = await Inventory.glance(remote);
    if (inventory.files.has(FORMAT_PATH)) await remote.exists();
    return new Survey(remote, inventory);
  }

  /** A new one that misses no gc which has announced itself by now. Undefined where none has ever run. */
  async again(): Promise<Survey | undefined> {
    const notices = await listNotices(this.remote);
    if (!notices.some(({ path }) => path === STARTED_PATH)) return undefined;
    const remote = new RemoteStore(this.remote.backend, this.remote.options);
    return new Survey(remote, await Inventory.after(remote, notices));
  }

  has(path: string): boolean {
    return this.inventory.files.has(path);
  }

  /** Whether any content was freed or purged there. */
  get hasRecords(): boolean {
    return [...this.inventory.files.keys()].some((path) => path.startsWith(`${FREED}/`));
  }

  /** Whether the listing shows the version's manifest. It costs no request, and says nothing of the packs. */
  lists(digest: string): boolean {
    return this.has(manifestPath(digest));
  }

  async lacking(digests: readonly string[]): Promise<string[]> {
    const held = await pMap(digests, (digest) => this.#holdsVersion(digest), { concurrency: this.remote.pace.jobs });
    return digests.filter((_, index) => !held[index]);
  }

  /** Whether the manifest and every pack and index that it names are there, at their full size. */
  async #holdsVersion(digest: string): Promise<boolean> {
    const { inventory } = this;
    if (!inventory.manifests.get(digest)?.some((path) => inventory.isSafe(path))) return false;
    const manifest = await this.#current(digest);
    return manifest !== undefined && this.#isWhole(manifest);
  }

  #isWhole(manifest: Manifest): boolean {
    return (
      formatManifest(manifest).length === this.inventory.files.get(manifestPath(manifest.digest))?.size &&
      manifest.placement.flat().every((pack) => this.inventory.keeps(pack))
    );
  }

  /** Makes findable the remote's packs that are likely to hold data of new versions of that size, and only sound ones. */
  async prepare(related: readonly string[], bytes: number, read: ReadonlySet<string>): Promise<void> {
    const { remote, inventory } = this;
    await remote.establish((path) => this.has(path));
    const cached = new Set(remote.cache.indexNames());
    for (const name of cached) await this.#finishPack(name);
    const listed = inventory.names("indexes").filter((name) => !inventory.isDoomed(name));
    const unknown = listed.filter((name) => !cached.has(name));
    const cheap =
      unknown.length <= Math.min(CHEAP_INDEXES.count, bytes / REQUEST_COST) &&
      sum(unknown, (name) => must(inventory.files.get(indexPath(name))).size) <= CHEAP_INDEXES.bytes;
    const manifests = cheap
      ? []
      : await pMap(related, (digest) => this.#current(digest), { concurrency: remote.pace.jobs });
    const named = new Set(manifests.flatMap((manifest) => manifest?.placement.flat().map((pack) => pack.name) ?? []));
    await remote.load(listed.filter((name) => cheap || cached.has(name) || named.has(name) || read.has(name)));
    for (const pack of remote.catalog.packs()) if (!inventory.keeps(pack)) remote.giveUp(pack.name);
  }

  /** Sends the index of a pack that arrived without it. */
  async #finishPack(name: string): Promise<void> {
    const { inventory } = this;
    const path = indexPath(name);
    if (this.has(path) || !this.has(packPath(name)) || inventory.isDoomed(name)) return;
    const index = this.remote.cache.read(path);
    const pack = index && parseIndex(name, index);
    if (!pack || inventory.files.get(packPath(name))?.size !== pack.size) return;
    await this.remote.put(path, pack.index);
    inventory.files.set(path, { path, size: pack.index.length });
  }

  /** The cached manifest, unless a gc or a repair has moved its data since. */
  async #current(digest: string): Promise<Manifest | undefined> {
    if (!this.lists(digest)) return undefined;
    const read = (fresh: boolean): Promise<Manifest | undefined> =>
      this.remote
        .readManifest(digest, fresh)
        .catch((error: unknown) => (hasCode(error, "damaged") ? undefined : Promise.reject(error)));
    const known = await read(false);
    return known && this.#isWhole(known) ? known : read(true);
  }
}
