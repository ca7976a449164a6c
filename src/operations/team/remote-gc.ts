import { distinct } from "../../base/collections.js";
import type { Task } from "../../base/task.js";
import { counted, listed } from "../../base/wording.js";
import { type PublishedRoots, publishedRoots } from "../../changes/retention/published-roots.js";
import {
  assertAllOwn,
  assertNoneLost,
  assertOnlyUser,
  inDoubt,
  lentHere,
  unrecordedImports,
} from "../../changes/retention/remote-doubts.js";
import { requireDataRemote } from "../../data/data-remote.js";
import type { Owners } from "../../data/holdings.js";
import { Exchange } from "../../data/jobs/exchange.js";
import { freeAbandonedJobs } from "../../data/jobs/free-jobs.js";
import { remoteUser } from "../../data/remote-user.js";
import { requireGitRemote } from "../../git/git-remote.js";
import { parseDuration } from "../../registry/times.js";
import type { Session } from "../../session/session.js";
import { collectRemote } from "../../store/remote/gc/collect.js";
import type { Inventory } from "../../store/remote/inventory.js";
import { adopt, noteAlias } from "../../store/remote/users.js";

export interface RemoteGcOptions extends Task {
  /** A name in `gto.yaml`, or a URL. Default: the default remote. */
  name?: string;
  /** Data that was sent less than this long ago stays even if no tag reaches it. Default: `14d`. */
  grace?: string;
  /** Also remove the data of deregistered versions. */
  deregistered?: boolean;
  /** Other addresses of this repository that have pushed there, such as an SSH alias or an old name. They are remembered. */
  alias?: readonly string[];
  /** Also remove data of unknown origin: from before the upgrade, or imported and without a record on the Git remote. */
  adopt?: boolean;
  dryRun?: boolean;
}

export interface RemoteCollection {
  /** Bytes, over all the layers that are written to. */
  freed: number;
  kept: number;
  /** The versions whose data is no longer there. */
  versions: string[];
  /** How many contents no tag keeps, which stay for their age or for a push that may be running. */
  waiting: number;
  dry_run: boolean;
}

export async function gcRemote(session: Session, options: RemoteGcOptions): Promise<RemoteCollection> {
  const grace = parseDuration(options.grace ?? "14d") * 1000;
  const dryRun = options.dryRun === true;
  const remote = await requireDataRemote(session, options.name, "There is nothing to free");
  const gitRemote = await requireGitRemote(session.systemGit);
  const user = remoteUser(session, gitRemote.url);
  if (gitRemote.pushUrl !== undefined && remoteUser(session, gitRemote.pushUrl).address !== user.address)
    throw inDoubt(
      `Tags are pushed to another repository than ${gitRemote.name} lists them from.`,
      "Run it in a clone of the one that receives them.",
    );
  const result: RemoteCollection = { freed: 0, kept: 0, versions: [], waiting: 0, dry_run: dryRun };
  for (const store of remote.writers({ distrustCache: true })) {
    let owners: Owners | undefined;
    const roots = async (inventory: Inventory): Promise<PublishedRoots> => {
      const aliases = await assertOnlyUser(session, store, inventory, user, options.alias ?? []);
      const published = await publishedRoots(session, gitRemote, options.deregistered === true);
      const mayStay = (digest: string): boolean => !published.purged.has(digest);
      const unrecorded = options.adopt ? [] : unrecordedImports(inventory, published).filter(mayStay);
      const lent = [...(await lentHere(session, inventory, published))].filter(
        ([digest]) => !published.live.has(digest) && mayStay(digest),
      );
      const live = new Map([
        ...unrecorded.map((digest) => [digest, "imported data"] as const),
        ...lent,
        ...published.live,
      ]);
      if (owners) return { ...published, live };
      if (published.isBlank && inventory.manifests.size > 0)
        throw inDoubt(
          `${gitRemote.name} has no tag of any artifact, though ${store.location} has data.`,
          "Check the Git remote's address, or push the tags first.",
        );
      if (!options.adopt) await assertAllOwn(remote, store, inventory, published);
      await assertNoneLost(session, remote, inventory, published);
      if (unrecorded.length > 0)
        session.warn(
          `Keeping ${counted(unrecorded.length, "content")} of imported data whose records ${gitRemote.name} lacks. 'gto push' in a clone that has them puts them back; --adopt frees the data.`,
        );
      if (lent.length > 0)
        session.warn(
          `Keeping the data that ${listed(distinct(lent.map(([, label]) => label)))} borrows, until that is pushed.`,
        );
      if (!dryRun) {
        await adopt(store, inventory, user);
        for (const alias of aliases) await noteAlias(store, alias, user);
      }
      owners = published.owners;
      return { ...published, live };
    };
    const { freed, kept, dropped, waiting, isEarly } = await collectRemote(
      store,
      { roots, grace, dryRun, now: session.host.now, name: remote.name },
      session,
    );
    if (isEarly)
      session.warn(
        `${store.location} was upgraded less than a day ago, and a push by the first release may still be running. Nothing goes until a day, or --grace if that is shorter, has passed.`,
      );
    const labels = dropped.flatMap((digest) => owners?.get(digest)?.map(({ label }) => label) ?? []);
    const ages = { now: session.host.now(), graceMs: grace, dryRun };
    result.freed += freed + (await freeAbandonedJobs(new Exchange(store.backend, remote.name), ages));
    result.kept += kept;
    result.versions = distinct([...result.versions, ...labels]).sort((a, b) =>
      a.localeCompare(b, "en", { numeric: true }),
    );
    result.waiting = Math.max(result.waiting, waiting.length);
  }
  return result;
}
