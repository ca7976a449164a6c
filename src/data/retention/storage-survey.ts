import pMap from "p-map";
import { hasCode } from "../../base/errors.js";
import type { Artifact } from "../../registry/resolver.js";
import type { Storage } from "../../registry/retention/storage.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import type { LocalStore } from "../../store/local/local-store.js";
import type { Manifest } from "../../store/manifest.js";
import type { RemoteStore } from "../../store/remote/remote-store.js";
import { StoredSize } from "../../store/stored-size.js";
import { type DataRemote, dataRemotesOf } from "../data-remote.js";
import { isRemotesFault } from "../homes.js";
import { storeAccess } from "../store-access.js";
import { freedWord } from "./freed.js";

/** `empty` has no store, as when its disk is not mounted. */
type Standing = "store" | "empty" | "silent";

/** Asks the stores what tags do not say: how much versions take, and which were freed. */
export class StorageSurvey {
  readonly #standings = new Map<string, Standing>();
  readonly #warned = new Set<string>();

  /** Sizes are those of the chosen remote, or else of the local store. */
  constructor(
    private readonly session: Session,
    private readonly chosen: DataRemote | undefined,
  ) {}

  async of(artifact: Artifact): Promise<Storage> {
    const versions = artifact.sortedVersions().filter(({ digest, purge }) => digest !== undefined && !purge);
    if (versions.length === 0) return { added: new Map(), freed: new Map() };
    if (this.chosen && (await this.#standingOf(this.chosen)) === "empty")
      this.#warnOnce(`${this.chosen.reader().location} has no store, so the report has no stored sizes.`);
    const freed = await this.#freed(artifact, versions);
    const store = this.chosen?.reader() ?? (await storeAccess(this.session)).store;
    const kept = versions.filter((version) => !freed.has(version)).reverse();
    return { added: await addedBy(kept, store), freed };
  }

  /**
   * Only a deregistered version is ever freed, so a registry without one asks no remote. Otherwise all are asked,
   * whichever was chosen, since `get` would ask them too.
   */
  async #freed(artifact: Artifact, versions: readonly Version[]): Promise<Storage["freed"]> {
    const withdrawn = versions.filter(({ active }) => !active || !artifact.active);
    if (withdrawn.length === 0) return new Map();
    const { chosen } = this;
    const configured = await dataRemotesOf(this.session, artifact.name).catch((error: unknown) => {
      this.#doWithout(error);
      return [];
    });
    const homes = chosen ? [chosen, ...configured.filter((remote) => !remote.isSameAs(chosen))] : configured;
    const at: Record<Standing, DataRemote[]> = { store: [], empty: [], silent: [] };
    for (const remote of homes) at[await this.#standingOf(remote)].push(remote);
    const { store } = await storeAccess(this.session);
    const ask = async (version: Version): Promise<[Version, string][]> => {
      const digest = version.digest ?? "";
      // The local store's word says nothing while a remote that was not heard may have the data.
      const isOutranked =
        store.hasManifest(digest) || at.silent.length > 0 || at.empty.some((remote) => remote.knows(digest));
      const word = await freedWord(this.session, { digest, remotes: at.store }, isOutranked);
      return word ? [[version, word.freed.time]] : [];
    };
    return new Map((await pMap(withdrawn, ask, { concurrency: 16 })).flat());
  }

  async #standingOf(remote: DataRemote): Promise<Standing> {
    let standing = this.#standings.get(remote.name);
    try {
      standing ??= (await remote.reader().exists()) ? "store" : "empty";
    } catch (error) {
      if (remote === this.chosen) throw error;
      this.#doWithout(error);
      standing = "silent";
    }
    this.#standings.set(remote.name, standing);
    return standing;
  }

  /** A job that publishes the report may have no keys to the bucket. */
  #doWithout(error: unknown): void {
    if (!isRemotesFault(error)) throw error;
    this.#warnOnce(`${error.message}\nSo the report may not show freed versions.`);
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.session.warn(message);
    this.#warned.add(message);
  }
}

/** `versions` are oldest first. One that the store lacks, whole or in part, is left out. */
async function addedBy(versions: readonly Version[], store: LocalStore | RemoteStore): Promise<Storage["added"]> {
  const lacking = (error: unknown): undefined => {
    if (!hasCode(error, "damaged", "missing_data")) throw error;
  };
  const read = async (digest: string): Promise<Manifest | undefined> => store.readManifest(digest);
  const manifestsOf = (version: Version): Promise<(Manifest | undefined)[]> =>
    Promise.all(version.digests.map((digest) => read(digest).catch(lacking)));
  const all = await pMap(versions, manifestsOf, { concurrency: 16 });
  const [size, added] = [new StoredSize(store), new Map<Version, number>()];
  for (const [position, version] of versions.entries()) {
    const manifests = all[position]?.filter((manifest) => manifest !== undefined) ?? [];
    if (!manifests.some(({ digest }) => digest === version.digest)) continue;
    const bytes = await size.add(manifests).catch(lacking);
    if (bytes !== undefined) added.set(version, bytes);
  }
  return added;
}
