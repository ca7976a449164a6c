import { GtoError, hasCode } from "../base/errors.js";
import type { Task } from "../base/task.js";
import { findGitRemote, listRemote, requireGitRemote } from "../git/remote-refs.js";
import type { Artifact } from "../registry/resolver.js";
import { parseSpec } from "../registry/spec.js";
import type { Version } from "../registry/version.js";
import { withReadLock } from "../store/store-lock.js";
import { divergedTags, fetchTags } from "./fetch-tags.js";
import { readableVersion } from "./find-version.js";
import { byDigest } from "./holdings.js";
import { findRemote } from "./open-remote.js";
import type { Session } from "./session.js";
import { storeAccess } from "./store-access.js";
import { StoredData } from "./stored-data.js";

export interface PullOptions extends Task {
  /** A name stands for all its active versions, and any other spec for one. Default: everything active. */
  specs?: readonly string[];
  /** The data remote: a name in `gto.yaml`, or a URL. */
  remote?: string;
  /** Fetch no data. */
  tagsOnly?: boolean;
  /** List the tags that would be fetched, and of the versions known already, those that would. */
  dryRun?: boolean;
}

export interface Pulled {
  tags: string[];
  /** The versions whose data was fetched. */
  versions: string[];
  bytes: number;
  dry_run: boolean;
}

/** Fetches registry tags from the Git remote, and then data into the local store. The work tree is not touched. */
export async function pull(session: Session, options: PullOptions): Promise<Pulled> {
  const { specs = [], dryRun = false } = options;
  const names = specs.length > 0 ? specs.map((spec) => parseSpec(spec).name) : undefined;
  const git = session.systemGit;
  const remote = session.git.upstream ? undefined : await findGitRemote(git);
  if (!remote && !session.git.upstream && !(await findRemote(session, options.remote))) await requireGitRemote(git);
  const refs = remote ? await listRemote(git.place, remote, { tagsOnly: true, signal: session.signal }) : undefined;
  const { fetched, conflicts } =
    remote && refs ? await fetchTags(session, remote, refs, names, dryRun) : { fetched: [], conflicts: [] };
  const wanted = options.tagsOnly
    ? []
    : await wantedVersions(session, specs).catch((error: unknown) =>
        dryRun && fetched.length > 0 && hasCode(error, "not_found") ? [] : Promise.reject(error),
      );
  const data = await pullData(session, wanted, options);
  if (remote && conflicts.length > 0) throw divergedTags(remote, conflicts);
  return { tags: fetched, ...data, dry_run: dryRun };
}

async function wantedVersions(session: Session, specs: readonly string[]): Promise<Version[]> {
  const activeOf = (artifact: Artifact): Version[] => artifact.sortedVersions((version) => version.active);
  if (specs.length === 0)
    return [...(await session.repository.artifacts.all()).values()].filter(({ active }) => active).flatMap(activeOf);
  const versions = [];
  for (const text of specs) {
    const spec = parseSpec(text);
    versions.push(
      spec.by === "name" ? activeOf(await session.existingArtifact(spec.name)) : [await readableVersion(session, text)],
    );
  }
  return versions.flat();
}

/** One version that was never pushed does not keep the others from arriving. */
async function pullData(
  session: Session,
  versions: readonly Version[],
  options: PullOptions,
): Promise<Pick<Pulled, "versions" | "bytes">> {
  const access = await storeAccess(session);
  const fetched = new Set<string>();
  const failures: GtoError[] = [];
  let bytes = 0;
  for (const [digest, owners] of byDigest(versions)) {
    const labels = owners.map((version) => version.label);
    let isNew = !access.store.hasManifest(digest);
    try {
      if (!options.dryRun) {
        const data = await StoredData.open(session, digest, { remote: options.remote, label: labels[0] ?? digest });
        await withReadLock(access, () => data.whole());
        bytes += data.fetched;
        isNew ||= data.fetched > 0;
      }
      for (const label of isNew ? labels : []) fetched.add(label);
    } catch (error) {
      if (!hasCode(error, "missing_data", "damaged")) throw error;
      failures.push(error);
    }
  }
  const [first] = failures;
  if (first)
    throw new GtoError(
      first.code,
      failures
        .slice(0, 10)
        .map((error) => error.message)
        .join("\n"),
      { hint: first.hint },
    );
  return { versions: [...fetched], bytes };
}
