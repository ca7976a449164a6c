import { batches, distinct } from "../base/collections.js";
import { GtoError, hasCode, systemCode } from "../base/errors.js";
import type { Version } from "../registry/version.js";
import type { Session } from "../session/session.js";
import type { Entry } from "../store/entry.js";
import { type Root, rangesWithPrefix } from "../store/manifest.js";
import type { Part, PointedData } from "./pointers/pointed-file.js";
import { assertNotPurged } from "./retention/freed.js";
import { type DataOptions, StoredData } from "./stored-data.js";

/**
 * A snapshot's data, or for a version made by `register`, the annotated path in its commit. With `part`, the latter may
 * have only those files, and then has another digest than the version. With `checked`, for one who will fetch all of it
 * anyway, imported data is first held against the pointers.
 */
export async function dataOf(
  session: Session,
  version: Version,
  options: DataOptions & { part?: Part; checked?: boolean } = {},
): Promise<StoredData> {
  const stored = await digestOf(session, version, options);
  if (stored) {
    const data = await openData(session, version, stored, options);
    if (!options.checked || version.imports.length === 0) return data;
    if (!(await (await import("./imported/check-import.js")).isWrongImport(session, version, data))) return data;
    (await import("./imported/find-import.js")).warnOfWrongImport(session, version);
  }
  const { storeCommitData } = await import("./commit-data.js");
  return openData(session, version, await storeCommitData(session, version, options), options);
}

/** The files of a version that no store has yet, none of which is fetched. Undefined for any other: ask `dataOf`. */
export async function pointersOf(
  session: Session,
  version: Version,
  options: { remote?: string; part?: Part },
): Promise<PointedData | undefined> {
  if (await digestOf(session, version, options)) return undefined;
  return (await import("./commit-data.js")).pointedDataOf(session, version, options);
}

/** Undefined if the data was not imported, and has yet to be copied from the version's commit. */
export async function digestOf(
  session: Session,
  version: Version,
  { remote }: { remote?: string },
): Promise<string | undefined> {
  assertNotPurged(version);
  if (version.facts.digest) return version.facts.digest;
  const { pathOf, storedDigest } = await import("./commit-data.js");
  const { importedDigest } = await import("./imported/find-import.js");
  const copied = await storedDigest(session, version.commit, await pathOf(session, version));
  return copied ?? importedDigest(session, version, remote);
}

export async function partOf(globs: readonly string[] = []): Promise<Part | undefined> {
  return globs.length > 0 ? (await import("../files/globs.js")).compileGlobs(globs, { anchored: true }) : undefined;
}

export function openData(
  session: Session,
  version: Version,
  digest: string,
  options: DataOptions,
): Promise<StoredData> {
  return StoredData.open(session, digest, {
    remote: options.remote,
    cache: options.cache,
    label: version.label,
    artifact: version.artifact,
  });
}

/** For work that can do without a version's data: undefined if that is nowhere to be had just now. */
export async function unlessUnavailable<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    const away = hasCode(error, "no_remote", "remote_unavailable", "remote_refused", "missing_dependency", "io_error");
    if (away || hasCode(error, "no_data", "missing_data", "damaged", "unsupported_format") || systemCode(error))
      return undefined;
    throw error;
  }
}

/** The entries that match any of the globs, or all of them. It reads only the ranges that can hold a match. */
export async function selectEntries(
  data: Pick<StoredData, "root" | "entries">,
  globs: readonly string[] = [],
): Promise<Entry[]> {
  const part = await partOf(globs);
  if (!part) return data.entries();
  return (await data.entries(rangesOf(data.root, part))).filter((entry) => part.matches(entry.path));
}

/** The same entries in lots, for one who need not hold them all. */
export async function* selectInLots(data: StoredData, globs: readonly string[]): AsyncGenerator<Entry[]> {
  const part = await partOf(globs);
  for (const lot of batches(part ? rangesOf(data.root, part) : [...data.root.ranges.keys()], { count: 128 }))
    yield (await data.entries(lot)).filter((entry) => part?.matches(entry.path) ?? true);
}

function rangesOf(root: Root, { prefixes }: Part): number[] {
  return distinct(prefixes.flatMap((prefix) => rangesWithPrefix(root, prefix))).sort((a, b) => a - b);
}

export function nothingMatches(version: Version, globs: readonly string[]): GtoError {
  return new GtoError("not_found", `Nothing in ${version.label} matches ${globs.join(" or ")}.`, {
    hint: `See 'gto ls ${version.label}'. Globs start at the version's root, and '**/' stands for any directories.`,
  });
}
