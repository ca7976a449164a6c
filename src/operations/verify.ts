import { sum } from "../base/collections.js";
import { GtoError, hasCode } from "../base/errors.js";
import { breathe, startPhase, type Task } from "../base/task.js";
import type { Version } from "../registry/version.js";
import { Checker, type Loss, lossOf } from "../store/check.js";
import { type BlobSource, Content } from "../store/content.js";
import { manifestPath } from "../store/layout.js";
import { LocalStore } from "../store/local-store.js";
import { restoreIndexes } from "../store/local-writer.js";
import type { Manifest } from "../store/manifest.js";
import type { RemoteStore } from "../store/remote-store.js";
import { withReadLock } from "../store/store-lock.js";
import { byDigest, versionsNamed } from "./holdings.js";
import { findRemote, requireRemote } from "./open-remote.js";
import type { Session } from "./session.js";
import { storeAccess } from "./store-access.js";
import { StoredData } from "./stored-data.js";

export interface VerifyOptions extends Task {
  /** A name stands for all its versions. Default: everything. */
  spec?: string;
  /** Check the data remote instead of the local store: true for the default one, or a name or URL. With `repair`, the one to repair from. */
  remote?: boolean | string;
  /** Heal the local store: rebuild lost indexes, and fetch what is damaged or missing. */
  repair?: boolean;
}

export interface Damage extends Loss {
  versions: string[];
}

export interface Verification {
  ok: boolean;
  /** How many versions, distinct files and bytes were read. */
  versions: number;
  files: number;
  bytes: number;
  problems: Damage[];
  /** Versions that are on the remote and were never fetched, or were freed. They are no problem. */
  elsewhere: string[];
  repaired: string[];
}

type Owners = ReadonlyMap<string, readonly Version[]>;

export async function verify(session: Session, options: VerifyOptions): Promise<Verification> {
  const owners = byDigest(await versionsNamed(session, options.spec === undefined ? [] : [options.spec]));
  const choice = typeof options.remote === "string" ? options.remote : undefined;
  if (options.remote && !options.repair) {
    const mirrors = (await requireRemote(session, choice, "There is nothing to verify")).mirrors({
      distrustCache: true,
    });
    const results = [];
    for (const mirror of mirrors) results.push((await checkStore(session, mirror, owners, async () => false)).result);
    return results.reduce((all, one) => ({
      ...one,
      ok: all.ok && one.ok,
      problems: [...all.problems, ...one.problems],
    }));
  }
  const access = await storeAccess(session);
  const isElsewhere = async (digest: string): Promise<boolean> =>
    (await (await findRemote(session, choice))?.reader().readManifest(digest, true)) !== undefined;
  // A fresh view, which takes nothing on trust from earlier calls.
  const checkLocal = (some: Owners): ReturnType<typeof checkStore> =>
    checkStore(session, new LocalStore(access.store.location), some, isElsewhere);
  return withReadLock(access, async () => {
    const { result, broken } = await checkLocal(owners);
    if (!options.repair || result.ok) return result;
    await restoreIndexes(access);
    for (const [digest, versions] of broken) {
      access.store.refresh();
      await StoredData.open(session, digest, { remote: choice, label: versions[0]?.label ?? digest })
        .then((data) => data.whole())
        .catch((error: unknown) =>
          hasCode(error, "damaged", "missing_data") ? session.warn(error.message) : Promise.reject(error),
        );
    }
    const after = await checkLocal(broken);
    const repaired = [...broken].flatMap(([digest, versions]) =>
      after.broken.has(digest) ? [] : versions.map((version) => version.label),
    );
    return { ...result, ok: after.result.ok, problems: after.result.problems, repaired };
  });
}

/** Rehashes what a store holds of some versions. `isElsewhere` excuses a version that it does not hold at all. */
export async function checkStore(
  session: Session,
  store: LocalStore | RemoteStore,
  owners: Owners,
  isElsewhere: (digest: string) => Promise<boolean>,
): Promise<{ result: Verification; broken: Owners; absent: string[] }> {
  const advance = startPhase(
    session,
    "Verifying",
    sum(owners.values(), (versions) => versions[0]?.facts.size ?? 0),
  );
  let pieces = 0;
  const checker = new Checker(async (bytes) => {
    advance(bytes);
    if (++pieces % 64 === 0) await breathe(session);
  });
  const problems = new Map<string, Damage>();
  const broken = new Map<string, readonly Version[]>();
  const absent: string[] = [];
  const [checked, elsewhere] = [new Set<string>(), new Set<string>()];
  for (const [digest, versions] of owners) {
    const labels = versions.map((version) => version.label);
    const losses = await lossesOf(store, digest, checker);
    if (!losses) absent.push(digest);
    // The data of a deregistered version may have been collected.
    if (!losses && versions.every((version) => !version.active)) continue;
    const away = !losses && (await isElsewhere(digest));
    for (const label of labels) (away ? elsewhere : checked).add(label);
    const missing = new GtoError("missing_data", `The manifest ${store.location}/${manifestPath(digest)} is missing.`);
    for (const loss of losses ?? (away ? [] : [lossOf(missing, null)])) {
      const key = `${loss.path}\0${loss.cause}`;
      problems.set(key, { ...loss, versions: [...(problems.get(key)?.versions ?? []), ...labels] });
      broken.set(digest, versions);
    }
  }
  const counts = { versions: checked.size, files: checker.files, bytes: checker.bytes };
  return {
    result: {
      ok: problems.size === 0,
      ...counts,
      problems: [...problems.values()],
      elsewhere: [...elsewhere],
      repaired: [],
    },
    broken,
    absent,
  };
}

/** Undefined when the store has no manifest for the digest. */
async function lossesOf(
  store: BlobSource & { readManifest(digest: string): Manifest | undefined | Promise<Manifest | undefined> },
  digest: string,
  checker: Checker,
): Promise<Loss[] | undefined> {
  let manifest: Manifest | undefined;
  try {
    manifest = await store.readManifest(digest);
  } catch (error) {
    return [lossOf(error, null)];
  }
  return manifest && checker.check(new Content(store, manifest));
}
