import { basename, dirname, join, resolve } from "node:path";
import { realLocation } from "../base/files.js";
import { LocalStore } from "../store/local-store.js";
import type { StoreAccess } from "../store/store-lock.js";
import type { Session } from "./session.js";

/** A path from `gto.yaml`. It starts from the main work tree, so that every worktree means the same place. */
export function configuredPath(session: Session, path: string): string {
  const { commonDir, workTree } = session.git.layout;
  const root = basename(commonDir) === ".git" ? dirname(commonDir) : (workTree ?? commonDir);
  return /^~([\\/]|$)/.test(path) ? join(session.host.home, path.slice(1)) : resolve(root, path);
}

export async function storeAccess(session: Session): Promise<StoreAccess> {
  // A repository at a URL has no say in where this machine writes.
  const configured = session.git.upstream ? undefined : (await session.project()).store;
  const location = configured ? configuredPath(session, configured) : session.ownPath("store");
  const store = session.repository.stores.get(location) ?? new LocalStore(location);
  session.repository.stores.set(location, store);
  const onWait = (): void => session.warn("Waiting for another gto process that is using the store.");
  return { store, user: session.git.layout.commonDir, signal: session.signal, onWait };
}

/** The directories that no snapshot takes in and no delivery enters. */
export function offLimits(session: Session, store: LocalStore): string[] {
  const { commonDir, workTree } = session.git.layout;
  return [realLocation(store.location), realLocation(commonDir), ...(workTree ? [join(workTree, ".git")] : [])];
}
