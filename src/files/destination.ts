import { basename, dirname, join, sep } from "node:path";
import { GtoError, must } from "../base/errors.js";
import { lstatIfPresent, pathWithin } from "../base/files.js";
import { sweepAbandoned } from "../base/owner.js";
import type { Task } from "../base/task.js";
import { EMPTY_ID, type Entry, isGitName, parentOf } from "../store/entry.js";
import type { Shape } from "../store/manifest.js";
import { TAKE_ALL } from "./filter.js";
import { directoriesOf } from "./plan-delivery.js";
import { type Scan, scan } from "./scan.js";

/** What is to go where. */
export interface Placing extends Task {
  readonly shape: Shape;
  readonly entries: readonly Entry[];
  /** True when `entries` are only a part of the version. Nothing is deleted then. */
  readonly partial: boolean;
  /** A real, absolute path. */
  readonly destination: string;
  /** Whether a file may take the place of a directory, or the reverse. Elsewhere that is likely a slip. */
  readonly mayReshape?: boolean;
  /** The destination is a cache of ours, which may lie in Git's directory. */
  readonly isOwn?: boolean;
  /** Git's directory and the store: never entered. */
  readonly avoid: readonly string[];
  readonly dryRun?: boolean;
}

/** What is at a destination and what should be, both by their paths from `present.base`. */
export interface Site {
  readonly present: Scan;
  readonly wanted: readonly Entry[];
  /** True when a file and a directory trade places. The base is then the destination's parent. */
  readonly reshapes: boolean;
}

export async function surveyDestination(placing: Placing): Promise<Site> {
  const { destination, shape, avoid, entries } = placing;
  if (
    (!placing.isOwn && destination.split(sep).some((name) => name.toLowerCase() === ".git")) ||
    avoid.some((path) => pathWithin(path, destination) !== undefined)
  ) {
    throw new GtoError("unsafe_path", `${destination} is inside Git's own directory or the store.`);
  }
  const name = basename(destination);
  const wanted = shape === "file" ? entries.map((entry) => ({ ...entry, path: name })) : entries;
  const stats = lstatIfPresent(destination);
  if (!stats) {
    const base = shape === "file" ? dirname(destination) : destination;
    return { present: { base, shape, found: [], skipped: [], directories: [] }, wanted, reshapes: false };
  }
  const reshapes = stats.isDirectory() !== (shape === "directory");
  if (reshapes && (!placing.mayReshape || placing.partial)) {
    const example = shape === "file" ? `, such as -o ${join(destination, must(entries[0]).path)}` : "";
    throw new GtoError("refused", `The version is a ${shape}, and ${destination} is not.`, {
      hint: `Name another destination${example}.`,
    });
  }
  if (!placing.dryRun) sweepAbandoned(destination);
  const reach = placing.partial && new Set([...directoriesOf(entries), ...entries.map((entry) => entry.path)]);
  const filter = reach ? { excludes: (path: string) => !reach.has(path), takes: () => true } : TAKE_ALL;
  const present = await scan(destination, { ...placing, filter });
  if (!reshapes) return { present, wanted, reshapes };
  const below = <T extends { path: string }>(item: T): T => ({ ...item, path: `${name}/${item.path}` });
  if (shape === "directory") {
    const empty: Entry = { path: name, kind: "directory", size: 0, id: EMPTY_ID };
    return { present, wanted: entries.length > 0 ? entries.map(below) : [empty], reshapes };
  }
  const directories = [name, ...present.directories.map((path) => `${name}/${path}`)];
  const [found, skipped] = [present.found.map(below), present.skipped.map(below)];
  return { present: { ...present, base: dirname(destination), found, skipped, directories }, wanted, reshapes };
}

/** A work tree has a `.git`; a bare repository has `HEAD`, `objects` and `refs`. */
export function holdsRepository({ skipped, found, directories }: Scan): boolean {
  if (skipped.some(({ path, reason }) => reason === "store" || isGitName(basename(path)))) return true;
  const heads = found.filter(({ path }) => path === "HEAD" || path.endsWith("/HEAD"));
  const beside = (path: string, name: string): boolean =>
    directories.includes(parentOf(path) ? `${parentOf(path)}/${name}` : name);
  return heads.some(({ path }) => beside(path, "objects") && beside(path, "refs"));
}
