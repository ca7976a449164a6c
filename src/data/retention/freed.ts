import pMap from "p-map";
import { GtoError, hasCode } from "../../base/errors.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import { type Freed, freedAt, freedIn } from "../../store/freed.js";
import type { DataRemote } from "../data-remote.js";
import { storeAccess } from "../store-access.js";

/** Data that is gone on purpose. Its code is that of any data which is nowhere to be had. */
export class FreedError extends GtoError {
  /** `place` is the store whose word it is, unless a tag says so. */
  constructor(label: string, { reason, time }: Freed, place?: string) {
    const where =
      reason === "purged" ? "" : place ? ` from ${place}` : " from the local store, and no data remote has it,";
    super(
      "missing_data",
      `The data of ${label} was ${reason}${where} on ${time.replace("T", " at ").slice(0, 22)} UTC.`,
      {
        hint:
          reason === "purged"
            ? "It was erased for good. 'gto history' shows by whom."
            : "A clone that still has it can send it again, with 'gto push NAME@VERSION'.",
      },
    );
  }
}

export function purgeRecord({ time }: { time: number }): Freed {
  return { reason: "purged", time: new Date(time * 1000).toISOString() };
}

/** A purged version is not read, even where its bytes have not been erased yet or another version holds them. */
export function assertNotPurged({ label, purge }: Version): void {
  if (purge) throw new FreedError(label, purgeRecord(purge));
}

export async function whyFreed(
  session: Session,
  sought: { digest: string; label: string; remotes: readonly DataRemote[] },
  expected: boolean,
): Promise<FreedError | undefined> {
  const word = await freedWord(session, sought, expected);
  return word && new FreedError(sought.label, word.freed, word.place);
}

/**
 * For a digest that the local store lacks: the word that it went on purpose, unless one of the remotes has it after all.
 * What was only freed here explains nothing about a version that is `expected` to be on a remote.
 */
export async function freedWord(
  session: Session,
  { digest, remotes }: { digest: string; remotes: readonly DataRemote[] },
  expected: boolean,
): Promise<{ freed: Freed; place: string | undefined } | undefined> {
  const stores = remotes.map((remote) => remote.reader());
  const silent = (error: unknown): undefined => {
    // Some servers answer 403 for any file that they lack. Without a record, the absence is reported as it was found.
    if (!hasCode(error, "remote_refused", "remote_unavailable")) throw error;
  };
  const own = freedIn((await storeAccess(session)).store, digest);
  const records = [
    ...(await pMap(stores, async (store) => ({
      place: store.location,
      freed: await freedAt(store, digest).catch(silent),
    }))),
    { place: undefined, freed: expected && own?.reason === "freed" ? undefined : own },
  ];
  const word = records.find(({ freed }) => freed?.reason === "purged") ?? records.find(({ freed }) => freed);
  if (!word?.freed) return undefined;
  for (const store of stores) {
    const manifest = await store
      .readManifest(digest, true)
      .catch((error: unknown) => hasCode(error, "damaged") || silent(error));
    if (manifest) return undefined;
  }
  return { freed: word.freed, place: word.place };
}
