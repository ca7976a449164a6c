import { cpSync } from "node:fs";
import { join, sep } from "node:path";
import { must } from "../../base/errors.js";
import { lstatIfPresent, realLocation } from "../../base/files.js";
import { withLock } from "../../base/lock.js";
import type { Task } from "../../base/task.js";
import { listed } from "../../base/wording.js";
import { copyHome, copyKey } from "../../data/kept-copies.js";
import { storeAccess } from "../../data/store-access.js";
import type { DataOptions } from "../../data/stored-data.js";
import { dataOf } from "../../data/version-data.js";
import { FAITHFUL } from "../../files/checkout.js";
import { deliver } from "../../files/deliver.js";
import { purgedBy } from "../../registry/events.js";
import type { Version } from "../../registry/version.js";
import { findVersion } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";
import type { Entry } from "../../store/entry.js";
import type { LocalStore } from "../../store/local/local-store.js";
import { withReadLock } from "../../store/local/store-lock.js";

export interface PathOptions extends Task, DataOptions {
  spec: string;
}

export interface CachedPath {
  name: string;
  version: string;
  /** A directory, or the file if the version is one. It never comes to hold another version. */
  path: string;
}

/** Python writes these beside any module that it imports. */
const BYTECODE = /(^|\/)__pycache__(\/|$)/;

export async function path(session: Session, options: PathOptions): Promise<CachedPath> {
  const { artifact, version } = await findVersion(session, options.spec, { withdrawn: true });
  // Nobody pulls into a URL's cache.
  if (!session.workspace.keepsChanges && artifact.events.some(purgedBy))
    await (await import("../../data/retention/pending-purges.js")).followPurges(session, artifact);
  const access = await storeAccess(session);
  const home = realLocation(copyHome(session.ownPath(), copyKey(version)));
  // Taking this lock also dates the home, which is how gc knows that the copy is in use.
  const path = await withReadLock(access, () =>
    withLock(join(home, "locks"), { mode: "exclusive", signal: session.signal }, () =>
      makeWhole(session, access.store, version, home, options),
    ),
  );
  return { name: version.artifact, version: version.name, path };
}

/** Checks the copy against the version, and writes what is missing or differs. What someone wrote there is set aside. */
async function makeWhole(
  session: Session,
  store: LocalStore,
  version: Version,
  home: string,
  options: DataOptions,
): Promise<string> {
  const data = await dataOf(session, version, { ...options, checked: options.cache !== false });
  const entries = await data.entries();
  const destination = join(home, "files");
  const aside = join(home, `edited-${session.host.now()}`);
  const existed = lstatIfPresent(destination) !== undefined;
  let edited: readonly Entry[] = [];
  const { written, removed } = await deliver({
    ...session,
    shape: "directory",
    entries,
    partial: false,
    destination,
    isOwn: true,
    avoid: [],
    precious: [],
    store,
    cacheDirectory: home,
    owned: async () => (path) => !BYTECODE.test(path),
    checkout: async () => ({ ...FAITHFUL, modes: false, symlinks: sep === "/" }),
    async keptElsewhere(files) {
      edited = files;
      return new Set(files.map(({ id }) => id));
    },
    async beforeChange() {
      for (const { path } of edited) cpSync(join(destination, path), join(aside, path), { verbatimSymlinks: true });
    },
    reading: (read) => data.reading(entries, read),
    now: session.host.now,
  });
  if (existed && written.length + removed.length > 0)
    session.warn(
      `The cached copy of ${version.label} had been changed, and is restored: ${listed([...written, ...removed])}.` +
        (edited.length > 0 ? ` What was written there is now in ${aside}.` : ""),
    );
  return data.root.shape === "file" ? join(destination, must(entries[0]).path) : destination;
}
