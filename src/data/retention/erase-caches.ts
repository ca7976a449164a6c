// Every place beside a store's packs where bytes or rows of a version may lie.
import { existsSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { hasCode } from "../../base/errors.js";
import { listIfPresent } from "../../base/files.js";
import { sweepAbandoned } from "../../base/owner.js";
import { RecordFile } from "../../base/record-file.js";
import { keyOfUrl, urlCacheRoot } from "../../git/git-url.js";
import type { Session } from "../../session/session.js";
import { manifestPath } from "../../store/layout.js";
import type { LocalStore } from "../../store/local/local-store.js";
import { JOURNALS } from "../../store/local/store-lock.js";
import { copyHome } from "../kept-copies.js";

/** In a chain's directory of unfinished results: the artifacts that its runs have read, and `?` for any other source. */
export const journalSources = (home: string): RecordFile => new RecordFile(join(home, "sources"));

const remove = (path: string): void => rmSync(path, { recursive: true, force: true });
const pathsIn = (directory: string): string[] => listIfPresent(directory).map((name) => join(directory, name));

/** The unfinished results that may be about rows of these artifacts. Others may have cost much, and stay. */
export function taintedJournals(store: LocalStore, artifacts: ReadonlySet<string>): string[] {
  const names = new Set([...artifacts].map(encodeURIComponent));
  return listIfPresent(store.path(JOURNALS)).flatMap((name) => {
    const home = join(store.path(JOURNALS), name);
    const sources = journalSources(home);
    const isClean = sources.exists && ![...sources.lines].some((source) => source === "?" || artifacts.has(source));
    return isClean && !names.has(name) ? [] : home;
  });
}

/** `own` has the files of a clone or of a URL cache. It needs the store's exclusive lock, which keeps queries and chains out. */
export function eraseCaches(own: string, digests: Iterable<string>): void {
  for (const name of ["tables", "pointers"]) remove(join(own, "cache", name));
  // A chain's bundled code is written outside the lock, and has no data.
  for (const path of pathsIn(join(own, "tmp"))) if (!path.endsWith(".mjs")) remove(path);
  // A task may have printed rows. The files beside its log are how a running job is found.
  for (const path of pathsIn(join(own, "logs")).flatMap(pathsIn).flatMap(pathsIn).flatMap(pathsIn))
    if (path.endsWith(".log")) remove(path);
  const remotes = pathsIn(join(own, "cache", "remotes"));
  for (const digest of digests) {
    remove(copyHome(own, digest));
    for (const cache of remotes) remove(join(cache, manifestPath(digest)));
  }
}

/** Removes what killed deliveries left in and beside these paths, and killed queries among the temporary files. */
export function eraseLeftovers(paths: readonly string[]): void {
  for (const directory of new Set([tmpdir(), ...paths, ...paths.map(dirname)])) sweepAbandoned(directory);
}

/** The stores in a clone's or a URL cache's own directory. Releases that write different formats have one each. */
export const storesIn = (own: string): string[] => pathsIn(own).filter((path) => /[\\/]store(-\d+)?$/.test(path));

/** The own directories of this machine's URL caches that are of this repository, or have met any of the digests. */
export async function urlCachesWith(session: Session, digests: readonly string[]): Promise<string[]> {
  let root: string;
  try {
    root = urlCacheRoot(session.host);
  } catch (error) {
    // Where no cache can be made, none was.
    if (!hasCode(error, "io_error")) throw error;
    return [];
  }
  const url = session.workspace.url ?? (await session.workspace.remoteToFetch())?.url;
  const hasMet = (own: string): boolean =>
    (url !== undefined && dirname(dirname(own)) === join(root, keyOfUrl(url))) ||
    [...storesIn(own), ...pathsIn(join(own, "cache", "remotes"))].some((place) =>
      digests.some((digest) => existsSync(join(place, manifestPath(digest)))),
    );
  return pathsIn(root)
    .flatMap(pathsIn)
    .map((repository) => join(repository, "gto"))
    .filter((own) => own !== session.ownPath() && existsSync(own) && hasMet(own));
}
