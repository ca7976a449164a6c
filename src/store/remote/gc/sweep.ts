import pMap from "p-map";
import { GtoError } from "../../../base/errors.js";
import { isTemporaryName } from "../../../base/owner.js";
import type { Checkable } from "../../backends/backend.js";
import { type Freed, formatFreed, freedAt, freedPath } from "../../freed.js";
import type { RemoteStore } from "../remote-store.js";
import type { Ages } from "./ages.js";
import { DAY, type Look, lapsedDooms, standingClaims } from "./look.js";
import type { RemotePlan, Rules } from "./plan.js";

const each = async <T>({ pace }: RemoteStore, items: Iterable<T>, work: (item: T) => Promise<void>): Promise<void> =>
  void (await pMap(items, work, { concurrency: pace.jobs }));

/** Leaves word that contents go. That of a purge is never replaced. */
export function noteGone(
  remote: RemoteStore,
  files: ReadonlyMap<string, unknown>,
  digests: Iterable<string>,
  freed: Freed,
): Promise<void> {
  return each(remote, digests, async (digest) => {
    if (files.has(freedPath(digest)) && (await freedAt(remote, digest))?.reason === "purged") return;
    await remote.put(freedPath(digest), formatFreed(freed));
  });
}

/** Manifests go first, so that none outlives its data. `elapsed` is the time since the files were doomed. */
export async function sweep(remote: RemoteStore, files: readonly string[], elapsed: () => number): Promise<void> {
  const remove = async (path: string): Promise<void> => {
    if (elapsed() > DAY) throw new GtoError("conflict", "This gc has been deleting for over a day. Run it again.");
    await remote.remove(path);
  };
  for (const stage of [/^(manifests|gc)\//, /^indexes\//, /^packs\//])
    await each(
      remote,
      files.filter((path) => stage.test(path)),
      remove,
    );
}

/**
 * Removes notices that say nothing any more, records of data that has come back, and what killed writers left. Erasing
 * takes every temporary file, since any may hold the bytes; a push that is still writing one then fails.
 */
export async function tidy(
  remote: RemoteStore,
  first: Look,
  plan: RemotePlan,
  ages: Ages,
  rules: Rules,
): Promise<void> {
  const { files } = first.inventory;
  const ageOf = (path: string): number => ages.of(path);
  const paths = lapsedDooms(files.values(), ageOf);
  const all = await (remote.backend as Checkable).list({ signal: remote.options.signal, temporary: true });
  for (const { path, modified } of all)
    if (isTemporaryName(path.slice(path.lastIndexOf("/") + 1)) && (rules.erase || ages.since(modified) > DAY))
      paths.push(path);
  // Erasing has no grace, which the claim of a push that failed is owed.
  for (const [path, digests] of rules.erase ? [] : standingClaims(first, rules.grace, ageOf))
    if (digests.length === 0) paths.push(path);
  for (const digest of plan.kept.keys())
    if (files.has(freedPath(digest)) && (await freedAt(remote, digest))?.reason === "freed")
      paths.push(freedPath(digest));
  await each(remote, paths, (path) => remote.remove(path));
}
