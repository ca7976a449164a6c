import { rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { GtoError, must } from "../../base/errors.js";
import { realLocation, statIfPresent } from "../../base/files.js";
import { purgedBy } from "../../registry/events.js";
import type { Artifact } from "../../registry/resolver.js";
import { derivedFrom, unheld } from "../../registry/retention/plan-purge.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import type { Freed } from "../../store/freed.js";
import { REMOTE_MARK_PATH } from "../../store/layout.js";
import { LocalStore } from "../../store/local/local-store.js";
import { otherUsers, withStoreLock } from "../../store/local/store-lock.js";
import type { Roots } from "../../store/remote/gc/look.js";
import { byDigest } from "../holdings.js";
import { eraseOwnJobs } from "../jobs/free-jobs.js";
import { copyHome, copyKey } from "../kept-copies.js";
import { storeAccess } from "../store-access.js";
import { unusualRoots } from "../unusual-roots.js";
import { recordedPaths } from "../work/origin-record.js";
import { eraseCaches, eraseLeftovers, storesIn, taintedJournals, urlCachesWith } from "./erase-caches.js";
import { type Erasure, eraseStore } from "./erase-store.js";
import { purgeRecord } from "./freed.js";
import { dropSynced, syncedDirectories } from "./synced-copies.js";

/** What all the purges among a registry's tags come to. */
export interface Orders extends Pick<Erasure, "orders" | "live"> {
  readonly purged: readonly Version[];
}

export async function ordersOf(session: Session, artifacts: ReadonlyMap<string, Artifact>): Promise<Orders> {
  const versions = [...artifacts.values()].flatMap((artifact) => [...artifact.versions.values()]);
  const survivors = versions.filter(({ purge }) => !purge);
  const owners = await byDigest(session, survivors);
  const named = new Map<string, Freed>();
  for (const { events } of artifacts.values())
    for (const event of events) for (const digest of purgedBy(event) ?? []) named.set(digest, purgeRecord(event));
  const orders = new Map(unheld(named.keys(), survivors).map((digest) => [digest, must(named.get(digest))]));
  const live = new Map([...owners].map(([digest, [version]]) => [digest, must(version).label]));
  for (const digest of orders.keys()) live.delete(digest);
  return { orders, live, purged: versions.filter(({ purge }) => purge) };
}

/** What stays on a remote that is erased. A tag that is only here ends a claim too, so a killed push of a purged version keeps nothing. */
export async function rootsAfterPurges(session: Session, artifacts: ReadonlyMap<string, Artifact>): Promise<Roots> {
  const tags = new Set([...artifacts.values()].flatMap(({ events }) => events.map(({ oid }) => oid)));
  return { live: (await ordersOf(session, artifacts)).live, heads: [], tags };
}

/**
 * Carries out every purge that the tags here order: in the local store, its caches, the directories of `sync`, and this
 * machine's URL caches. It can be killed and run again. Returns the bytes that the local store shrank by.
 */
export async function eraseHere(session: Session): Promise<number> {
  const access = await storeAccess(session);
  const { store } = access;
  if (statIfPresent(store.path(REMOTE_MARK_PATH)))
    throw new GtoError("refused", `${store.location} receives pushes, so it can only be erased as a data remote.`);
  const paths = await recordedPaths(session, false);
  const saved = new Set(paths.flatMap((path) => path.saved));
  const { erasure, purged, bytes, elsewhere } = await withStoreLock(access, "exclusive", async (lock) => {
    const artifacts = await session.repository.artifacts.all();
    const { orders, live: tagged, purged } = await ordersOf(session, artifacts);
    const unusual = await unusualRoots(session, [...artifacts.values()], (digest) => !orders.has(digest));
    // The files of a version that `register` made are copied in under no tag, whole or in part, and can be copied again.
    const hasCopies = purged.some(({ facts }) => !facts.digest);
    const isDisposable = (digest: string): boolean => hasCopies && !saved.has(digest);
    const erasure = { orders, live: new Map([...unusual, ...tagged]), isDisposable };
    const affected = new Set([...purged, ...derivedFrom(artifacts, purged)].map(({ artifact }) => artifact));
    const elsewhere = await urlCachesWith(session, [...orders.keys()]);
    for (const home of taintedJournals(store, affected)) rmSync(home, { recursive: true, force: true });
    await eraseOwnJobs(session, affected);
    eraseCaches(session.ownPath(), orders.keys());
    const own = otherUsers(access).length === 0 ? erasure : { ...erasure, isDisposable: undefined };
    return { erasure, purged, elsewhere, bytes: await eraseStore(store, lock, own, session) };
  });
  for (const own of [session.ownPath(), ...elsewhere]) {
    for (const version of purged)
      if (!version.facts.digest) rmSync(copyHome(own, copyKey(version)), { recursive: true, force: true });
    for (const live of syncedDirectories(own)) await dropSynced(live, purged, session);
    for (const location of storesIn(own).filter((each) => realLocation(each) !== realLocation(store.location))) {
      const other = { ...access, store: new LocalStore(location), user: dirname(own), idFile: join(own, "id") };
      await withStoreLock(other, "exclusive", async (lock) => {
        // Each step leaves what makes the next run find this cache.
        eraseCaches(own, []);
        await eraseStore(other.store, lock, erasure, session);
        eraseCaches(own, erasure.orders.keys());
      });
    }
  }
  eraseLeftovers(paths.map(({ location }) => location));
  return bytes;
}
