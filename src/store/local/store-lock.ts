import { randomBytes } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { relative, resolve } from "node:path";
import { GtoError, must, systemCode } from "../../base/errors.js";
import {
  listIfPresent,
  makeDirectory,
  pathWithin,
  readIfPresent,
  realLocation,
  writeAtomically,
} from "../../base/files.js";
import { type Lock, type LockOptions, withLock } from "../../base/lock.js";
import { isTemporaryName, sweepAbandoned } from "../../base/owner.js";
import { FORMAT_PATH, formatFile, IDS, REMOTE_MARK_PATH } from "../layout.js";
import type { LocalStore } from "./local-store.js";

/** A store, and the repository on whose behalf it is used. */
export interface StoreAccess extends Omit<LockOptions, "mode"> {
  readonly store: LocalStore;
  /** The repository's Git directory. */
  readonly user: string;
  /** The file that holds the repository's identity. It is made on first need. */
  readonly idFile: string;
}

export const SCRATCH = "tmp";
/** Results of chains that have not been saved with a version yet. */
export const JOURNALS = "unfinished";
/** Work that tasks elsewhere do for chains. A remote may have this too. */
export const JOBS = "jobs";
const OWN_NAMES = new Set([
  FORMAT_PATH,
  SCRATCH,
  ".gitignore",
  "packs",
  "indexes",
  "manifests",
  "locks",
  "users",
  "freed",
  "hints",
  IDS,
  JOURNALS,
  JOBS,
  "lost+found",
]);

/** Everything that relies on what the store holds shares this lock; gc takes it alone. It creates the store. */
export async function withStoreLock<T>(
  access: StoreAccess,
  mode: LockOptions["mode"],
  work: (lock: Lock) => Promise<T>,
): Promise<T> {
  await prepare(access);
  return withLock(access.store.path("locks"), { ...access, mode }, work);
}

/** Keeps gc away during a read, where the store is ours to write to. */
export async function withReadLock<T>(access: StoreAccess, work: () => Promise<T>): Promise<T> {
  let started = false;
  try {
    return await withStoreLock(access, "shared", () => {
      started = true;
      return work();
    });
  } catch (error) {
    if (started || !systemCode(error)) throw error;
    return work();
  }
}

async function prepare(access: StoreAccess): Promise<void> {
  const { store } = access;
  const isNew = !existsSync(store.path(FORMAT_PATH));
  const foreign = isNew && listIfPresent(store.location).find((name) => !OWN_NAMES.has(name) && !isTemporaryName(name));
  if (foreign) {
    throw new GtoError(
      "invalid_config",
      `${store.location} cannot become a store, because it holds other things (${foreign}).`,
      {
        hint: "Point 'store:' in gto.yaml at an empty directory.",
      },
    );
  }
  const scratch = store.path(SCRATCH);
  makeDirectory(scratch);
  sweepAbandoned(scratch);
  if (isNew) {
    await writeAtomically(store.path(".gitignore"), "*\n", { scratch, sync: false });
    await writeAtomically(store.path(FORMAT_PATH), formatFile(store.format()), { scratch });
  }
  await storeIds(store);
  await recordUser(access, scratch);
}

/** The identity of a store that exists, which it is given if it has none. */
export async function storeIds(store: LocalStore): Promise<string[]> {
  const ids = listIfPresent(store.path(IDS)).filter((name) => !isTemporaryName(name));
  if (ids.length > 0 || !existsSync(store.path(FORMAT_PATH))) return ids;
  const id = randomBytes(16).toString("hex");
  await writeAtomically(store.path(`${IDS}/${id}`), "", { sync: false });
  return [id];
}

/** The first release sees no tag for imported data. It takes this file for another repository's, and its gc refuses. */
export const IMPORTS_MARK_PATH = "users/imports";
const USER_BY_ID = "users/id-";

/**
 * A repository is known by an identity, which stays when it is moved, and differs for another at the same path. A
 * copy of it is another user too, unless the store was copied with it. The record's text is only for people.
 */
function userRecord({ store, user, idFile }: StoreAccess): { file: string | undefined; text: string } {
  const [location, gitDir] = [realLocation(store.location), realLocation(user)];
  const inside = pathWithin(gitDir.replace(/[\\/]\.git$/, ""), location) !== undefined;
  const id = /^[0-9a-f]{32}$/.exec(readIfPresent(idFile)?.toString() ?? "")?.[0];
  return {
    file: id && USER_BY_ID + id + (inside ? "" : `-${statSync(idFile, { bigint: true }).ino}`),
    text: inside ? relative(location, gitDir).replaceAll("\\", "/") : gitDir,
  };
}

async function recordUser(access: StoreAccess, scratch: string): Promise<void> {
  const { store, idFile } = access;
  if (!userRecord(access).file) {
    await withLock(`${idFile}-locks`, { mode: "exclusive", signal: access.signal }, async () => {
      if (!userRecord(access).file) await writeAtomically(idFile, randomBytes(16).toString("hex"));
    });
  }
  const { file, text } = userRecord(access);
  const path = store.path(must(file));
  if (readIfPresent(path)?.toString() !== text) await writeAtomically(path, text, { scratch });
}

/** The other repositories that have used this store, each with the file that records it. */
export function otherUsers(access: StoreAccess): { who: string; record: string }[] {
  const { store, user } = access;
  const own = userRecord(access).file;
  return listIfPresent(store.path("users")).flatMap((name) => {
    const [file, record] = [`users/${name}`, store.path(`users/${name}`)];
    if (file === REMOTE_MARK_PATH) return { who: "repositories that push to it", record };
    if (file === own || file === IMPORTS_MARK_PATH) return [];
    const who = resolve(realLocation(store.location), readIfPresent(record)?.toString() ?? "");
    if (realLocation(who) !== realLocation(user)) return { who, record };
    // The first release knew a repository by its path alone.
    return file.startsWith(USER_BY_ID) ? { who: `another one that was at ${who}`, record } : [];
  });
}
