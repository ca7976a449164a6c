import pMap from "p-map";
import { GtoError, hasCode } from "../../base/errors.js";
import { freedAt, freedPath } from "../freed.js";
import { type Claim, formatNotice, newNoticePath } from "./notices.js";
import type { Survey } from "./survey.js";
import { enrol, importedPath, type User } from "./users.js";

/** A push starts again this often when a gc takes away what it has sent or relied on. */
const ROUNDS = 4;

export interface Delivery {
  readonly user: User;
  /** The digests that the remote lacks. */
  readonly lacking: readonly string[];
  /** What tags are about to rely on, whether it is sent or was there. */
  readonly claimed: Claim["digests"];
  /** Those of them, or of what was there, that are imported data. */
  readonly imported?: readonly string[];
  send(survey: Survey, digests: readonly string[]): Promise<void>;
  /** Called when the remote shows that something was freed or purged there, before anything is sent again. It may refuse. */
  onRecords?(): Promise<void>;
}

/** To be called once the tags are out, or have failed to go. If it is not, the claim lapses. */
export type Release = (published: boolean) => Promise<void>;

/** Sends data, and resolves only once it is whole on the remote and no gc will take it before the claim is released. */
export async function deliver(first: Survey, delivery: Delivery): Promise<Release> {
  const { user, lacking, claimed, imported = [], send, onRecords } = delivery;
  const { remote } = first;
  const digests = [...new Set([...lacking, ...claimed.map(([digest]) => digest)])];
  /** Someone who may only read can still name data that is there. */
  const written = (writing: Promise<void>): Promise<boolean> =>
    writing.then(
      () => true,
      (error: unknown) => (hasCode(error, "remote_refused") && lacking.length === 0 ? false : Promise.reject(error)),
    );
  await written(enrol(remote, first.inventory, user));
  const unmarked = imported.map(importedPath).filter((path) => !first.has(path));
  await pMap(unmarked, (path) => written(remote.put(path, Buffer.from("Imported.\n"))), {
    concurrency: remote.pace.jobs,
  });
  const lookAgain = async (): Promise<Survey | undefined> => {
    const later = await survey.again();
    if (later?.hasRecords) await onRecords?.();
    return later;
  };
  let [survey, missing] = [first, lacking];
  for (let round = 1; round <= ROUNDS; round++) {
    try {
      if (missing.length > 0) await send(survey, missing);
    } catch (error) {
      // A pack that was being reused may have gone.
      const later = hasCode(error, "missing_data") && error.message.includes(remote.location) && (await lookAgain());
      if (!later || round === ROUNDS) throw error;
      [survey, missing] = [later, await later.lacking(digests)];
      continue;
    }
    const path = newNoticePath("claim");
    const isClaimed = claimed.length > 0 && (await written(remote.put(path, formatNotice({ digests: claimed }))));
    const release: Release = async (published) => {
      if (!isClaimed) return;
      await tidy(published ? remote.remove(path) : remote.put(path, formatNotice({ digests: claimed, ended: true })));
    };
    const later = await lookAgain().catch(async (error: unknown) => {
      await Promise.allSettled([release(false)]);
      throw error;
    });
    missing = (await later?.lacking(digests)) ?? [];
    if (missing.length === 0) {
      for (const digest of lacking)
        if ((later ?? survey).has(freedPath(digest)) && (await freedAt(remote, digest))?.reason === "freed")
          await tidy(remote.remove(freedPath(digest)));
      return release;
    }
    if (isClaimed) await tidy(remote.remove(path));
    survey = later ?? survey;
  }
  throw new GtoError("conflict", `A gc of ${remote.location} kept removing what was sent there. No tag was pushed.`, {
    hint: "Push again once it has finished.",
  });
}

/** What is left behind changes no answer, and the next gc takes it away. */
function tidy(request: Promise<void>): Promise<void> {
  return request.catch((error: unknown) => {
    if (!hasCode(error, "remote_refused", "remote_unavailable")) throw error;
  });
}
