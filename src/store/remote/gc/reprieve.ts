import pMap from "p-map";
import { hasCode } from "../../../base/errors.js";
import { indexPath, manifestPath, packPath } from "../../layout.js";
import type { Manifest } from "../../manifest.js";
import type { Inventory } from "../inventory.js";
import type { RemoteStore } from "../remote-store.js";
import type { Copied } from "./copy.js";
import type { RemotePlan } from "./plan.js";

export interface SecondLook {
  readonly before: Inventory;
  /** Taken after the doomed files were announced. */
  readonly after: Inventory;
  /** Whether a tag or a push relies on a digest by now. */
  isNeeded(digest: string): boolean;
  readonly erase: ReadonlySet<string> | undefined;
}

/**
 * The doomed files that may still be deleted, once all that has come to be needed is taken out. Undefined if something
 * needed lies in a pack that another gc has doomed or deleted: the only other copy may be among these files.
 */
export async function reprieve(
  remote: RemoteStore,
  plan: RemotePlan,
  copied: Copied,
  { before, after, isNeeded, erase }: SecondLook,
): Promise<string[] | undefined> {
  // A listing that ran beside a gc or a push can make whole data look broken.
  if (plan.broken.size > 0 && after.differsFrom(before, copied.packs)) return undefined;

  const wasWritten = (path: string): boolean => {
    const [was, is] = [before.files.get(path), after.files.get(path)];
    return was?.size !== is?.size || was?.modified !== is?.modified;
  };
  const going = new Set(plan.doomed);
  const spare = (manifest: Manifest | undefined): boolean => {
    const packs = manifest?.placement.flat() ?? [];
    for (const { name } of packs) for (const path of [indexPath(name), packPath(name)]) going.delete(path);
    return manifest !== undefined && packs.every((pack) => after.keeps(pack));
  };
  const settle = async (digest: string): Promise<boolean> => {
    const paths = after.manifests.get(digest) ?? [];
    const planned = copied.placed.get(digest) ?? plan.kept.get(digest);
    const isNew =
      !copied.placed.has(digest) && wasWritten(manifestPath(digest)) && after.files.has(manifestPath(digest));
    const isRequired = planned !== undefined || (isNeeded(digest) && (isNew || !plan.broken.has(digest)));
    if ((erase?.has(digest) && !isNeeded(digest)) || !(isRequired || isNew)) return true;
    if (!paths.some((path) => after.isSafe(path) && !going.has(path))) for (const path of paths) going.delete(path);
    if (planned && !isNew) return spare(planned);
    const latest = await remote
      .readManifest(digest, true)
      .catch((error: unknown) => (hasCode(error, "damaged") ? undefined : Promise.reject(error)));
    return [spare(latest), spare(planned), !isRequired].includes(true);
  };
  const digests = new Set([...plan.kept.keys(), ...after.manifests.keys()]);
  return (await pMap(digests, settle, { concurrency: remote.pace.jobs })).includes(false) ? undefined : [...going];
}
