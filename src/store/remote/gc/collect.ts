import pMap from "p-map";
import { sum } from "../../../base/collections.js";
import { GtoError, hasCode } from "../../../base/errors.js";
import type { Task } from "../../../base/task.js";
import { replacesInSteps } from "../../backends/backend.js";
import type { Freed } from "../../freed.js";
import { storedSize } from "../../repack/plan-repack.js";
import { Inventory } from "../inventory.js";
import { formatNotice, NOTICES, newNoticePath, STARTED_PATH } from "../notices.js";
import { RemoteStore } from "../remote-store.js";
import { hasTypedStores, TYPED_STORES_PATH } from "../users.js";
import { Ages } from "./ages.js";
import { type Copied, copySurvivors } from "./copy.js";
import { KeptContents, listRecords } from "./kept-contents.js";
import { look, type Roots, standingClaims } from "./look.js";
import { planCollection, type RemotePlan, type Rules } from "./plan.js";
import { reprieve } from "./reprieve.js";
import { noteGone, sweep, tidy } from "./sweep.js";

/** It starts again this often when another gc gets in the way. */
const ROUNDS = 4;

export interface CollectOptions extends Rules {
  /** Asked once to plan, and again before anything is deleted. It may refuse. */
  roots(inventory: Inventory): Promise<Roots>;
  /** This machine's clock, which dates the records. */
  now(): number;
  readonly dryRun?: boolean;
  /** The remote's name, for hints. */
  readonly name?: string;
}

export interface Collected {
  /** Bytes. */
  freed: number;
  kept: number;
  /** The digests whose manifests went. */
  dropped: string[];
  /** Those that no tag keeps, and that stay for their age or for a push. */
  waiting: readonly string[];
  /** Set if nothing could go, so soon after the upgrade. */
  isEarly?: true;
}

/** Frees a remote and merges its small packs. It takes no lock, and may be killed at any point. */
export async function collectRemote(given: RemoteStore, options: CollectOptions, task: Task): Promise<Collected> {
  const total: Collected = { freed: 0, kept: 0, dropped: [], waiting: [] };
  if (!(await given.exists())) return total;
  // A leak cannot wait until everyone has upgraded.
  if (!options.erase && (await given.format()) === 1) {
    const message = `${given.location} has format 1, where the first release may push unseen, so nothing can safely be removed.`;
    throw new GtoError("unsupported_format", message, {
      hint: `Once everyone has upgraded gto-ts, run 'gto upgrade --remote ${options.name ?? "NAME"}'.`,
    });
  }
  // What a clone remembers of a remote is no ground for deleting.
  const afresh = (): RemoteStore => new RemoteStore(given.backend, { jobs: given.options.jobs, signal: task.signal });
  const kept = new KeptContents();
  let isDone = false;
  for (let round = 1; round <= ROUNDS && !isDone; round++)
    isDone = await collectOnce(afresh(), options, { total, kept }, task);
  const purged = await kept.purgedSince(afresh(), options.erase);
  if (purged.length > 0) {
    const digests = [...(options.erase ?? []), ...purged];
    total.freed += (await eraseFromRemote(given, { ...options, digests }, task)).freed;
  }
  if (isDone) return total;
  throw new GtoError(
    "conflict",
    `Another gc or a push kept changing ${given.location}, so this one has not finished.`,
    {
      hint: "Nothing is lost. Run it again later.",
    },
  );
}

/**
 * Removes contents now, and every byte that no other content there needs. One that the roots or a push's claim keep stays.
 * Run again, it finishes what was cut short.
 */
export function eraseFromRemote(
  remote: RemoteStore,
  options: { digests: Iterable<string> } & Pick<CollectOptions, "roots" | "now" | "name">,
  task: Task,
): Promise<Collected> {
  return collectRemote(remote, { ...options, grace: 0, erase: new Set(options.digests) }, task);
}

/** Adds what it did to `total`. False if it has to be done again. */
async function collectOnce(
  remote: RemoteStore,
  options: CollectOptions,
  { total, kept }: { total: Collected; kept: KeptContents },
  task: Task,
): Promise<boolean> {
  const { erase, grace, now, dryRun = false } = options;
  const roots = (inventory: Inventory): Promise<Roots> => {
    assertNoTypedStores(remote, inventory);
    return options.roots(inventory);
  };
  const record = (reason: Freed["reason"]): Freed => ({ reason, time: new Date(now()).toISOString() });
  if (!dryRun) {
    // Without the right to delete, copying would only make the remote larger.
    await remote.remove(`${NOTICES}/nothing`);
    // A push that found it gone for a moment would think that no gc has ever run.
    if (!(replacesInSteps(remote.backend) && (await remote.get(STARTED_PATH))))
      await remote.put(STARTED_PATH, Buffer.from("A gc has run here.\n"));
  }
  // Before looking: whoever writes to the remote unseen then finds the records afterwards.
  if (erase) await noteGone(remote, await listRecords(remote), erase, record("purged"));
  const first = await look(remote, roots);
  const before = first.inventory;
  // A listing that lacks a manifest would make its packs look like garbage.
  const unlisted = [...first.roots.live.keys()].filter(
    (digest) => !before.manifests.has(digest) && !erase?.has(digest),
  );
  if ((await pMap(unlisted, (digest) => remote.readManifest(digest), { concurrency: remote.pace.jobs })).some(Boolean))
    return false;
  const ages = await Ages.read(remote, before, now(), dryRun);
  let plan: RemotePlan;
  let copied: Copied;
  try {
    plan = await planCollection(remote, first, ages, options, task);
    if (dryRun) return count(total, plan, plan.doomed, before);
    kept.note(first, plan);
    await ages.note(remote, plan.dated);
    copied = await copySurvivors(remote, before, plan, task);
  } catch (error) {
    // Another gc may have moved what seemed to be missing.
    if (hasCode(error, "missing_data", "damaged") && (await Inventory.glance(remote)).differsFrom(before)) return false;
    throw error;
  }

  let going: string[] | undefined = [];
  if (plan.doomed.length > 0) {
    const [doom, announced] = [newNoticePath("doom"), now()];
    await remote.put(doom, formatNotice({ files: plan.doomed }));
    try {
      const second = await look(remote, roots, doom);
      const claimed = new Set([...standingClaims(second, grace, (path) => ages.of(path)).values()].flat());
      const isNeeded = (digest: string): boolean =>
        erase?.has(digest) === false || second.roots.live.has(digest) || claimed.has(digest);
      going = await reprieve(remote, plan, copied, { before, after: second.inventory, isNeeded, erase });
      if (going && !erase)
        await noteGone(remote, second.inventory.files, droppedBy(going, before, plan), record("freed"));
    } catch (error) {
      // If this fails too, the doom only makes others copy what it names.
      await remote.remove(doom).catch(() => {});
      throw error;
    }
    // After a failure here the doom stays, since a delete that went unanswered may yet arrive.
    await sweep(remote, going ?? [], () => now() - announced);
    await remote.remove(doom);
  }
  if (!going) return false;
  count(total, plan, going, before);
  await tidy(remote, first, plan, ages, options);
  return !erase || going.length === plan.doomed.length;
}

function assertNoTypedStores({ location }: RemoteStore, inventory: Inventory): void {
  if (!hasTypedStores(inventory)) return;
  throw new GtoError(
    "refused",
    `Typed stores keep their values in ${location}, and their versions cannot be seen from here. Nothing was removed.`,
    { hint: `Give them a place of their own. If they are no longer there, delete ledger/ and ${TYPED_STORES_PATH}.` },
  );
}

function droppedBy(files: readonly string[], { manifests }: Inventory, { kept }: RemotePlan): string[] {
  const going = new Set(files);
  return [...manifests].flatMap(([digest, paths]) =>
    !kept.has(digest) && paths.every((path) => going.has(path)) ? digest : [],
  );
}

function count(total: Collected, plan: RemotePlan, going: readonly string[], before: Inventory): true {
  const deleted = sum(going, (path) => before.files.get(path)?.size ?? 0);
  total.freed += Math.max(0, deleted - sum(plan.moves, storedSize));
  total.kept = plan.keptBytes;
  total.dropped.push(...droppedBy(going, before, plan));
  total.waiting = plan.waiting;
  if (plan.isEarly) total.isEarly = true;
  return true;
}
