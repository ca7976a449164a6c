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

/** Asks the stores what tags do not say: how much versions take, and which were freed. */
export class StorageSurvey {
  readonly #answers = new Map<string, boolean>();

  /** Sizes are those of the chosen remote, or else of the local store. */
  constructor(
    private readonly session: Session,
    private readonly chosen: DataRemote | undefined,
  ) {}

  async of(artifact: Artifact): Promise<Storage> {
    const versions = artifact.sortedVersions().filter(({ digest, purge }) => digest !== undefined && !purge);
    if (versions.length === 0) return { added: new Map(), freed: new Map() };
    const freed = await this.#freed(artifact, versions);
    const store = this.chosen?.reader() ?? (await storeAccess(this.session)).store;
    const kept = versions.filter((version) => !freed.has(version)).reverse();
    return { added: await addedBy(kept, store), freed };
  }

  /** Only a deregistered version is ever freed, so a registry without one asks no remote. */
  async #freed(artifact: Artifact, versions: readonly Version[]): Promise<Storage["freed"]> {
    const withdrawn = versions.filter(({ active }) => !active || !artifact.active);
    if (withdrawn.length === 0) return new Map();
    const homes = await dataRemotesOf(this.session, artifact.name, this.chosen?.name).catch((error: unknown) =>
      this.#doWithout(error, "", []),
    );
    const remotes: DataRemote[] = [];
    for (const remote of homes) if (await this.#isReachable(remote)) remotes.push(remote);
    const { store } = await storeAccess(this.session);
    const ask = async (version: Version): Promise<[Version, string][]> => {
      const digest = version.digest ?? "";
      // The local store's word says nothing while a remote that was not heard may have the data.
      const isOutranked = store.hasManifest(digest) || remotes.length < homes.length;
      const word = await freedWord(this.session, { digest, remotes }, isOutranked);
      return word ? [[version, word.freed.time]] : [];
    };
    return new Map((await pMap(withdrawn, ask, { concurrency: 16 })).flat());
  }

  async #isReachable(remote: DataRemote): Promise<boolean> {
    const answers =
      this.#answers.get(remote.name) ??
      (await remote
        .reader()
        .exists()
        .then(
          () => true,
          (error: unknown) => this.#doWithout(error, remote.name, false),
        ));
    this.#answers.set(remote.name, answers);
    return answers;
  }

  /** A job that publishes the report may have no keys to the bucket. */
  #doWithout<T>(error: unknown, name: string, fallback: T): T {
    if (this.chosen || !isRemotesFault(error)) throw error;
    if (!this.#answers.has(name)) this.session.warn(`${error.message}\nSo the report may not show freed versions.`);
    this.#answers.set(name, false);
    return fallback;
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
