import { existsSync, lstatSync, rmSync } from "node:fs";
import { join } from "node:path";
import { distinct, sum } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { bytesUnder, listIfPresent } from "../../base/files.js";
import type { Lock } from "../../base/lock.js";
import type { Task } from "../../base/task.js";
import { listed, shellQuote } from "../../base/wording.js";
import { checkRemotes } from "../../data/check-remotes.js";
import { requireDataRemote } from "../../data/data-remote.js";
import type { Owners } from "../../data/holdings.js";
import { byCause, byDigest, versionsNamed } from "../../data/holdings.js";
import { foundOnRemotes, freedAmong } from "../../data/homes.js";
import { Exchange } from "../../data/jobs/exchange.js";
import { freeAbandonedJobs, jobRoots } from "../../data/jobs/free-jobs.js";
import { copyHomes } from "../../data/kept-copies.js";
import { storeAccess } from "../../data/store-access.js";
import { unusualRoots } from "../../data/unusual-roots.js";
import { parseDuration } from "../../registry/times.js";
import type { Version } from "../../registry/version.js";
import { loadImports } from "../../session/imports.js";
import type { Session } from "../../session/session.js";
import { manifestPath } from "../../store/layout.js";
import { applyGc, planGc } from "../../store/local/gc.js";
import type { LocalStore } from "../../store/local/local-store.js";
import { knowsVersion, partialPath } from "../../store/local/partials.js";
import { JOURNALS, otherUsers, type StoreAccess, withStoreLock } from "../../store/local/store-lock.js";

export interface GcOptions extends Task {
  /** Data younger than this stays even if no tag reaches it. Default: `14d`. */
  grace?: string;
  /** Also remove the data of deregistered versions. */
  deregistered?: boolean;
  /** Also remove the data that the remote is confirmed to hold, by downloading and rehashing it. */
  pushed?: boolean;
  remote?: string;
  dryRun?: boolean;
}

export interface Collection {
  /** Bytes. */
  freed: number;
  kept: number;
  /** The versions whose data is no longer in the local store. */
  versions: string[];
  dry_run: boolean;
}

export async function gc(session: Session, options: GcOptions): Promise<Collection> {
  const grace = parseDuration(options.grace ?? "14d");
  const access = await storeAccess(session);
  const { store } = access;
  const dry_run = options.dryRun === true;
  assertRootsAreKnown(session, access);
  if (!existsSync(store.location)) return { freed: 0, kept: 0, versions: [], dry_run };
  const isHere = (digest: string): boolean => knowsVersion(store, digest);
  // The remotes are asked while no lock is held. Whatever turns up meanwhile takes another round.
  const evicted = options.pushed ? await confirmedOnRemote(session, options.remote, isHere) : new Set<string>();
  const isAccountedFor = new Map<string, boolean>();
  const collect = async (lock: Lock): Promise<Collection | { unknown: Owners }> => {
    assertRootsAreKnown(session, access);
    const artifacts = [...(await session.repository.artifacts.all()).values()];
    const all = artifacts.flatMap((artifact) => [...artifact.versions.values()]);
    const unreadable = await loadImports(session, all);
    if (unreadable.length > 0)
      throw new GtoError(
        "refused",
        `A record of the data imported for ${listed(unreadable)} cannot be read. Nothing was removed.`,
        { hint: "A later release may have written it." },
      );
    const owners = await byDigest(session, all);
    const live = await unusualRoots(session, artifacts, isHere);
    for (const [digest, job] of await jobRoots(session)) if (isHere(digest)) live.set(digest, job);
    const unknown = new Map<string, readonly Version[]>();
    for (const [digest, versions] of owners) {
      const active = versions.find((version) => version.active);
      const isUnwanted = !active && (options.deregistered || !isHere(digest) || versions.every(({ purge }) => purge));
      if (evicted.has(digest) || isUnwanted) continue;
      const isAway = isHere(digest) ? false : isAccountedFor.get(digest);
      if (isAway === undefined) unknown.set(digest, versions);
      else if (!isAway) live.set(digest, (active ?? versions[0])?.label ?? digest);
    }
    if (unknown.size > 0) return { unknown };
    const cutoff = grace === 0 ? Infinity : session.host.now() - grace * 1000;
    const heads = artifacts.flatMap(({ latest }) => latest?.digests ?? []);
    const plan = await planGc(store, { live, heads, evicted, cutoff }, session);
    const files = new Set(plan.files);
    const going = [...owners].filter(([digest]) =>
      files.has(store.hasManifest(digest) ? manifestPath(digest) : partialPath(digest)),
    );
    const versions = going.flatMap(([, own]) => own.map((version) => version.label));
    const freedNow = { reason: "freed", time: new Date(session.host.now()).toISOString() } as const;
    const noted = new Map(going.flatMap(([digest]) => (evicted.has(digest) ? [] : [[digest, freedNow] as const])));
    const leftovers = await oldLeftovers(session, store, cutoff);
    const ages = { now: session.host.now(), graceMs: grace * 1000, dryRun: dry_run };
    const jobs = await freeAbandonedJobs(await Exchange.open(session, undefined), ages);
    const freed = plan.freedBytes + sum(leftovers, bytesUnder) + jobs;
    if (!dry_run) {
      for (const path of leftovers) rmSync(path, { recursive: true, force: true });
      await applyGc(store, lock, { ...plan, noted }, session);
    }
    return { freed, kept: plan.keptBytes, versions: distinct(versions), dry_run };
  };
  for (;;) {
    const outcome = await withStoreLock(access, "exclusive", collect);
    if (!("unknown" in outcome)) return outcome;
    const found = await foundOnRemotes(session, outcome.unknown, options.remote);
    const lost = new Map([...outcome.unknown].filter(([digest]) => !found.has(digest)));
    const freed = await freedAmong(session, lost, options.remote);
    for (const digest of outcome.unknown.keys()) isAccountedFor.set(digest, found.has(digest) || freed.has(digest));
  }
}

/** Old copies of tables and of versions, and the unsaved results of chains that are no longer declared. */
async function oldLeftovers(session: Session, store: LocalStore, cutoff: number): Promise<string[]> {
  const [journals, tables] = [store.path(JOURNALS), session.ownPath("cache", "tables")];
  const unfinished = listIfPresent(journals);
  const annotationFile = unfinished.length > 0 ? await session.annotations() : undefined;
  const abandoned = unfinished.filter(
    (name) => annotationFile?.entry(decodeURIComponent(name))?.text.chain === undefined,
  );
  const isOld = (path: string): boolean =>
    [path, ...listIfPresent(path).map((name) => join(path, name))].every((each) => lstatSync(each).ctimeMs <= cutoff);
  return [
    ...abandoned.map((name) => join(journals, name)),
    ...listIfPresent(tables).map((name) => join(tables, name)),
    ...copyHomes(session.ownPath()),
  ].filter(isOld);
}

function assertRootsAreKnown(session: Session, access: StoreAccess): void {
  if (session.workspace.isShallow()) {
    throw new GtoError(
      "refused",
      "This clone is shallow, so tags that keep data alive may be missing. Nothing was removed.",
      {
        hint: "Run: git fetch --unshallow --tags",
      },
    );
  }
  const others = otherUsers(access);
  if (others.length === 0) return;
  throw new GtoError(
    "refused",
    `The store is also used by another repository, whose versions cannot be seen from here: ${listed(others.map(({ who }) => who))}`,
    {
      hint: `If that is no longer so, delete ${others.map(({ record }) => shellQuote(record)).join(" and ")}.`,
    },
  );
}

async function confirmedOnRemote(
  session: Session,
  choice: string | undefined,
  isHere: (digest: string) => boolean,
): Promise<Set<string>> {
  await requireDataRemote(session, choice, "Nothing can be confirmed as pushed");
  const all = await byDigest(session, await versionsNamed(session, []));
  const owners = new Map([...all].filter(([digest]) => isHere(digest)));
  const { findings, confirmed, doubts } = await checkRemotes(session, owners, choice);
  for (const { labels, error } of byCause(doubts, owners)) {
    if (confirmed.size === 0) throw error;
    session.warn(`The data of ${listed(labels, 3)} stays here. ${error.message}`);
  }
  for (const [versions, location] of findings.damagedAt)
    session.warn(`${versions[0]?.label} is not whole at ${location}, so it stays here. 'gto push' restores it there.`);
  return confirmed;
}
