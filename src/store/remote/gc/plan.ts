import pMap from "p-map";
import { sum } from "../../../base/collections.js";
import { GtoError, hasCode, must } from "../../../base/errors.js";
import type { Task } from "../../../base/task.js";
import { replacesInSteps } from "../../backends/backend.js";
import { indexPath, manifestPath, packPath } from "../../layout.js";
import type { Manifest } from "../../manifest.js";
import { type Content, Marks } from "../../repack/marks.js";
import { planRepack, type Repack } from "../../repack/plan-repack.js";
import { spareDigest, UPGRADED_PATH } from "../notices.js";
import type { RemoteStore } from "../remote-store.js";
import type { Ages } from "./ages.js";
import { DAY, type Look, standingClaims } from "./look.js";
import { stockOf } from "./stock.js";

export interface Rules {
  /** In milliseconds. What is younger stays. */
  readonly grace: number;
  /** With it these digests go, unless the roots or a claim keep them, and every other stays. */
  readonly erase?: ReadonlySet<string>;
}

export interface RemotePlan extends Repack {
  readonly kept: ReadonlyMap<string, Manifest>;
  /** Those of them that only their age or a claim keeps. */
  readonly waiting: readonly string[];
  /** The digests that would have been kept, had they been whole. */
  readonly broken: ReadonlySet<string>;
  /** The files to delete: manifests, then indexes, then packs. */
  readonly doomed: readonly string[];
  /** The files that stay, and whose age may matter later. */
  readonly dated: readonly string[];
  /** Whether nothing goes, because a push by the first release may have begun before the upgrade. */
  readonly isEarly: boolean;
}

/** Changes nothing. It refuses when live data is missing, since what looks like garbage may then be the only copy. */
export async function planCollection(
  remote: RemoteStore,
  first: Look,
  ages: Ages,
  { grace, erase }: Rules,
  task: Task,
): Promise<RemotePlan> {
  const { inventory, roots } = first;
  const claimed = new Set([...standingClaims(first, grace, (path) => ages.of(path)).values()].flat());
  const isEarly = inventory.files.has(UPGRADED_PATH) && ages.of(UPGRADED_PATH) < Math.min(grace, DAY);
  const isYoung = (path: string): boolean => isEarly || ages.of(path) < grace;
  const isWanted = (digest: string): boolean =>
    roots.live.has(digest) || claimed.has(digest) || (erase ? !erase.has(digest) : isYoung(manifestPath(digest)));
  const [kept, broken] = [new Map<string, Manifest>(), new Set<string>()];
  const dropped: Content[] = [];
  const giveUp = (digest: string, reason: string): void => {
    kept.delete(digest);
    if (!isWanted(digest)) return;
    broken.add(digest);
    if (!roots.live.has(digest)) return;
    throw new GtoError(
      "missing_data",
      `Nothing was removed, because ${roots.live.get(digest)} is not whole. ${reason}`,
      {
        hint: "Run 'gto verify --remote', then 'gto push', in a clone that has the data.",
      },
    );
  };
  const read = async (digest: string): Promise<void> => {
    try {
      const manifest = await remote.readManifest(digest);
      if (!manifest) giveUp(digest, `The manifest ${remote.location}/${manifestPath(digest)} is missing.`);
      else if (isWanted(digest)) kept.set(digest, manifest);
      else dropped.push({ manifest });
    } catch (error) {
      if (!hasCode(error, "damaged")) throw error;
      giveUp(digest, error.message);
    }
  };
  await pMap(inventory.manifests.keys(), read, { concurrency: remote.pace.jobs });

  const marks = new Marks(await stockOf(remote, inventory), task);
  const keep = async (digests: readonly string[]): Promise<void> => {
    const failures = await marks.keep(digests.map((digest) => ({ manifest: must(kept.get(digest)) })));
    for (const [digest, { message }] of failures) giveUp(digest, message);
  };
  const heads = new Set(roots.heads.filter((digest) => kept.has(digest)));
  await keep([...heads]);
  const newest = erase ? undefined : marks.last;
  const newestFirst = (a: string, b: string): number =>
    ages.of(manifestPath(a)) - ages.of(manifestPath(b)) || (a < b ? -1 : 1);
  await keep([...kept.keys()].filter((digest) => !heads.has(digest)).sort(newestFirst));
  await marks.drop(dropped);
  const isLeaving = ({ name }: { name: string }): boolean => inventory.isDoomed(name);
  await marks.chooseCopies(isLeaving);
  const packs = remote.catalog.packs().filter((pack) => inventory.has(pack));
  const young = new Set(packs.filter((pack) => !isLeaving(pack) && isYoung(packPath(pack.name))));
  const repack = {
    ...planRepack(packs, marks, { newest, isLeaving, spares: ({ pack }) => young.has(pack) }),
    ...(isEarly && { packs: [], moves: [] }),
  };

  const [known, going] = [new Set(packs.map(({ name }) => name)), new Set(repack.packs.map(({ pack }) => pack.name))];
  const inPacks = (directory: "indexes" | "packs", pathOf: (name: string) => string): string[] =>
    inventory
      .names(directory)
      .filter((name) => (known.has(name) ? going.has(name) : inventory.isDoomed(name) || !isYoung(pathOf(name))))
      .map(pathOf);
  // Whoever wrote a new spare may be about to replace the manifest.
  const isSpent = (path: string): boolean =>
    spareDigest(path) !== undefined && (!replacesInSteps(remote.backend) || ages.of(path) >= DAY);
  const manifests = [...inventory.manifests].flatMap(([digest, paths]) => {
    if (!kept.has(digest)) return paths;
    return inventory.isSafe(manifestPath(digest)) ? paths.filter(isSpent) : [];
  });
  const doomed = new Set([...manifests, ...inPacks("indexes", indexPath), ...inPacks("packs", packPath)]);
  const dated = [...kept.keys()].map(manifestPath);
  // These are never rewritten, so the storage's own times will do where it has any.
  for (const { path, modified } of inventory.files.values())
    if (modified === undefined && /^(packs\/|indexes\/|gc\/(spare-|upgraded))/.test(path) && !doomed.has(path))
      dated.push(path);
  for (const [path, { ended }] of first.claims) if (ended) dated.push(path);
  return {
    ...repack,
    keptBytes: repack.keptBytes + sum(kept.keys(), (digest) => inventory.files.get(manifestPath(digest))?.size ?? 0),
    kept,
    waiting: [...kept.keys()].filter((digest) => !roots.live.has(digest) && (erase?.has(digest) ?? true)),
    broken,
    doomed: [...doomed],
    dated,
    isEarly,
  };
}
