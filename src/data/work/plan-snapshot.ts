import { GtoError, hasCode, must } from "../../base/errors.js";
import { counted, listed, shellQuote } from "../../base/wording.js";
import { diffListings, type EntryChanges, listingOf } from "../../files/diff.js";
import type { Artifact } from "../../registry/resolver.js";
import { compareVersions, type Version } from "../../registry/version.js";
import type { Entry } from "../../store/entry.js";
import type { Tree } from "../../store/manifest.js";
import { unlessUnavailable } from "../version-data.js";
import type { Prospect, WorkCopy } from "./work-copy.js";

export interface SnapshotMode {
  /** Apply this copy's changes to the latest version, and refuse where both changed a path. */
  merge?: boolean;
  /** Store exactly what is at the path, dropping the files that were never fetched. */
  replace?: boolean;
}

/** Numbers of files. They are null where the other version's list of files is not to be had. */
export interface FileCounts {
  added: number | null;
  changed: number | null;
  removed: number | null;
}

export interface SnapshotPlan {
  readonly tree: Tree;
  /** The versions that hold those of its files that were not read from disk. */
  readonly lenders: readonly Version[];
  /** Against the latest version. */
  readonly counts: FileCounts;
  /** The paths that it adds or changes. */
  readonly fresh: readonly string[];
  readonly warnings: readonly string[];
  /** Set when it undoes what the latest version did. */
  readonly stale: string | undefined;
}

/** Paths of files. One that trades places with an empty directory is added or removed. */
type FileChanges = Record<keyof FileCounts, string[]>;

/** What a snapshot of a copy holds, and what that means for the latest version. It changes nothing. */
export async function planSnapshot(
  copy: WorkCopy,
  location: string,
  artifact: Artifact,
  mode: SnapshotMode & { /** `Name <email>`. */ who: string },
): Promise<SnapshotPlan> {
  const { latest } = artifact;
  const carried = copy.review(artifact, mode.merge === true);
  const { origin } = copy;
  const base = mode.merge ? latest : undefined;
  if (origin?.held && !origin.version.active && !base && !mode.replace)
    throw withdrawn(location, origin.version, latest);
  const prospect = await prospectOf(copy, location, base, mode);
  const other = (base ?? origin?.version)?.label;
  const refused = [...prospect.clashes, ...(base ? prospect.conflicts : [])];
  if (refused.length > 0) throw conflict(copy, location, must(base ?? origin?.version), refused);
  const tree = must(prospect.tree);
  const warnings = [];
  if (prospect.baseless)
    warnings.push(
      `The data of ${origin?.version.label}, which ${location} came from, is gone, so no file was taken as deleted.`,
    );
  if (prospect.conflicts.length > 0)
    warnings.push(
      `${other} has changes that ${location} never got, and this undoes them: ${listed(prospect.conflicts)}`,
    );
  if (prospect.unseen.length > 0)
    warnings.push(
      `This replaces ${counted(prospect.unseen.length, "file")} of ${other} that ${location} never got: ${listed(prospect.unseen)}`,
    );

  if (prospect.notIncluded?.length)
    warnings.push(
      `These files of ${other} are not in ${location}, and are kept although --include does not match them: ${listed(prospect.notIncluded)}`,
    );
  if (carried.length > 0)
    warnings.push(
      `${other} was made without ${listed(carried.map(({ name }) => name))}, saved from ${location}, so those changes are merged too.`,
    );

  const changes = await changesSince(copy, latest, tree);
  if (changes?.removed.length && (base || (origin?.held && !mode.replace))) {
    const removed = new Set(changes.removed);
    const gone = (await copy.vacated()).filter((path) => removed.has(path));
    if (gone.length > 0)
      warnings.push(
        `None of the files that ${location} had is left, and they count as deleted: ${listed(gone)}. If it was only cleared for new ones, fetch them with 'gto get ${shellQuote(must(latest).label)} PATH' and take another snapshot.`,
      );
  }
  let stale: string | undefined;
  if (latest?.digest && !mode.merge && !mode.replace && latest.digest !== tree.digest) {
    if (origin) stale = await staleness(copy, location, latest, changes);
    // What was imported may have been checked out by DVC, which leaves no record.
    else if (latest.facts.digest && !isRetake(copy, latest, mode.who))
      stale = unknownOrigin(copy, location, latest, changes);
  }
  const counts = {
    added: changes?.added.length ?? null,
    changed: changes?.changed.length ?? null,
    removed: changes?.removed.length ?? null,
  };
  const lenders = [...(tree === copy.tree ? [] : [must(base ?? origin?.version)]), ...copy.adoptedFrom];
  const fresh = changes ? [...changes.added, ...changes.changed] : copy.tree.entries.map(({ path }) => path);
  return { tree, lenders, counts, fresh, warnings, stale };
}

async function prospectOf(
  copy: WorkCopy,
  location: string,
  base: Version | undefined,
  mode: SnapshotMode,
): Promise<Prospect> {
  if (mode.replace) return { tree: copy.tree, conflicts: [], clashes: [], unseen: [] };
  try {
    return await (base ? copy.mergedInto(base) : copy.asItIs());
  } catch (error) {
    if (base || !hasCode(error, "missing_data", "remote_unavailable")) throw error;
    const message = `${location} holds a part of ${copy.origin?.version.label}, whose other files cannot be listed. ${error.message}`;
    throw new GtoError(error.code, message, {
      hint: "To store only what is at the path, pass --replace.",
      cause: error,
    });
  }
}

function withdrawn(location: string, { label, purge }: Version, latest: Version | undefined): GtoError {
  const merge = latest ? `Apply your changes to ${latest.label} with --merge` : !purge && "Register that version again";
  return new GtoError(
    "conflict",
    `${location} holds a part of ${label}, which is ${purge ? "purged" : "deregistered"}. A snapshot would bring back its other files.`,
    { hint: `${merge ? `${merge}, or store` : "Store"} exactly what is at the path with --replace.` },
  );
}

function conflict({ origin }: WorkCopy, location: string, other: Version, paths: readonly string[]): GtoError {
  const message = origin
    ? `Both ${other.label} and ${location} changed these, so no version was made: ${listed(paths, 20)}`
    : `Nothing records which version ${location} came from, and ${other.label} has these otherwise: ${listed(paths, 20)}`;
  return new GtoError("conflict", message, {
    hint: `Move yours aside, fetch theirs with 'gto get ${shellQuote(other.label)} PATH', and make your change again.`,
  });
}

function fileChanges({ added, removed, modified }: EntryChanges): FileChanges {
  const isFile = ({ kind }: Entry): boolean => kind !== "directory";
  const paths = (entries: readonly Entry[]): string[] => entries.filter(isFile).map(({ path }) => path);
  return {
    added: paths([...added, ...modified.flatMap(({ before, after }) => (isFile(before) ? [] : after))]),
    changed: paths(modified.flatMap(({ before, after }) => (isFile(before) ? after : []))),
    removed: paths([...removed, ...modified.flatMap(({ before, after }) => (isFile(after) ? [] : before))]),
  };
}

async function changesSince(copy: WorkCopy, latest: Version | undefined, tree: Tree): Promise<FileChanges | undefined> {
  if (latest?.digest === tree.digest) return { added: [], changed: [], removed: [] };
  if (!latest?.digest) return fileChanges({ added: [...tree.entries], removed: [], modified: [] });
  return unlessUnavailable(async () => fileChanges(await diffListings(await copy.dataOf(latest), listingOf(tree))));
}

/** What the snapshot undoes of the work of versions that the copy has not seen. */
async function staleness(
  copy: WorkCopy,
  location: string,
  latest: Version,
  changes: FileChanges | undefined,
): Promise<string | undefined> {
  const origin = must(copy.origin);
  const isOlder = compareVersions(origin.version, latest) < 0;
  if (origin.digest === latest.digest || (!isOlder && origin.version.active)) return undefined;
  const state = isOlder ? `and ${latest.label} is newer` : `which is deregistered, and the latest is ${latest.label}`;
  const start = `${location} came from ${origin.version.label}, ${state}.`;
  if (!changes) return `${start} Its files cannot be listed, and whatever it changed is dropped.`;
  const theirs = await unlessUnavailable(async () =>
    Object.values(fileChanges(await diffListings(await copy.dataOf(origin.version), await copy.dataOf(latest)))).flat(),
  );
  const touched = theirs && new Set(theirs);
  const undone = (paths: string[]): string[] => paths.filter((path) => touched?.has(path) ?? true);
  const effect = effectOf({
    removed: undone(changes.removed),
    changed: undone(changes.changed),
    added: theirs ? undone(changes.added) : [],
  });
  return effect && `${start} ${effect}`;
}

/** One file that takes the place of its author's own, as a model that was trained again does, is nobody's loss. */
function isRetake(copy: WorkCopy, { facts, authoringEvent }: Version, who: string): boolean {
  return copy.tree.shape === "file" && facts.files === 1 && !copy.doubtful && who.endsWith(`<${authoringEvent.email}>`);
}

/** Without an origin, a file that is absent may have been deleted, never fetched, or added by someone else. */
function unknownOrigin(
  copy: WorkCopy,
  location: string,
  latest: Version,
  changes: FileChanges | undefined,
): string | undefined {
  const effect = changes
    ? effectOf({ ...changes, added: [] })
    : "Its files cannot be listed, and those that are not here are dropped.";
  if (copy.doubtful && changes?.removed.length !== 0) {
    const cause = "its record is damaged, a 'gto get' was cut short, or that version is gone";
    throw new GtoError(
      "would_lose_data",
      `What ${location} came from cannot be told: ${cause}. The latest version is ${latest.label}. ${effect}`,
      {
        hint: "Keep them with --merge, or store exactly what is at the path with --replace.",
      },
    );
  }
  return effect && `Nothing records which version ${location} came from, and the latest is ${latest.label}. ${effect}`;
}

function effectOf({ removed, changed, added }: FileChanges): string | undefined {
  const parts = [
    removed.length > 0 && `drops ${removed.length} of its files (${listed(removed, 3)})`,
    changed.length > 0 && `replaces ${changed.length} of its files (${listed(changed, 3)})`,
    added.length > 0 && `brings back ${counted(added.length, "file")} that it removed (${listed(added, 3)})`,
  ].filter(Boolean);
  return parts.length > 0 ? `This snapshot ${parts.join(" and ")}.` : undefined;
}
