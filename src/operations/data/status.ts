import { compareText, distinct } from "../../base/collections.js";
import { hasCode } from "../../base/errors.js";
import { realLocation, statIfPresent } from "../../base/files.js";
import type { Task } from "../../base/task.js";
import type { ClusterJobStatus } from "../../chain/cluster/cluster-jobs.js";
import { unlessUnavailable } from "../../data/version-data.js";
import { recordedPaths } from "../../data/work/origin-record.js";
import { WorkCopy } from "../../data/work/work-copy.js";
import {
  annotatedLocation,
  entryInForce,
  flagsLacking,
  isInRepository,
  rulesFrom,
  rulesGivenFor,
} from "../../data/work-paths.js";
import { purgedBy } from "../../registry/events.js";
import type { Artifact } from "../../registry/resolver.js";
import type { Version } from "../../registry/version.js";
import { annotatedPath } from "../../session/annotations.js";
import { loadImports } from "../../session/imports.js";
import type { Session } from "../../session/session.js";
import { tableOptionsChanged } from "../../tables/changed-options.js";

export interface StatusOptions extends Task {
  /** Default: every active artifact that has a path in the repository or a chain. */
  names?: readonly string[];
}

export interface ArtifactStatus {
  name: string;
  /** The latest version. */
  version: string | null;
  path: string | null;
  /** `new` has no version yet, `missing` has nothing at its path, and `stale` is a chain that should run. */
  state: "unchanged" | "modified" | "missing" | "new" | "stale";
  /** Why a chain is stale, or what else there is to know about the state. */
  reasons: string[];
  /** For a chain that has a job on a cluster. */
  job?: ClusterJobStatus;
}

export async function status(session: Session, { names }: StatusOptions): Promise<ArtifactStatus[]> {
  const annotationFile = await session.annotations();
  const artifacts = await session.repository.artifacts.all();
  const jobs = await jobsOnClusters(session, names ?? []);
  for (const name of names ?? [])
    if (!annotationFile?.has(name) && !jobs.has(name)) await session.existingArtifact(name);
  const isChain = (name: string): boolean => annotationFile?.entry(name)?.text.chain !== undefined;
  const chainNames = (names?.length ? names : (annotationFile?.names() ?? [])).filter(isChain);
  const chains =
    chainNames.length > 0
      ? await (await import("../../chain/runs/run-chains.js")).runChains(session, { names: chainNames, dryRun: true })
      : [];
  const results: ArtifactStatus[] = [];
  for (const name of distinct(
    names?.length ? names : [...artifacts.keys(), ...(annotationFile?.names() ?? []), ...jobs.keys()],
  ).sort(compareText)) {
    const artifact = artifacts.get(name);
    const job = jobs.get(name);
    if (artifact?.active === false && !job) continue;
    const latest = artifact?.latest;
    const path = await annotatedPath(session, name, latest?.facts.digest ? latest.commit : undefined);
    const declared = chains.find((chain) => chain.name === name)?.reasons;
    const stale = job ? [...(declared ?? []), job.summary] : declared;
    let found = path === undefined || stale?.length ? undefined : await compare(session, name, path, artifact);
    if (stale) found ??= { state: stale.length > 0 ? "stale" : "unchanged", reasons: stale };
    if (found) results.push({ name, version: latest?.name ?? null, path: path ?? null, ...found, ...(job && { job }) });
  }
  return results;
}

async function jobsOnClusters(session: Session, names: readonly string[]): Promise<Map<string, ClusterJobStatus>> {
  if (!statIfPresent(session.ownPath("logs"))) return new Map();
  return (await import("../../chain/cluster/cluster-jobs.js")).clusterJobs(session, names);
}

type Finding = Pick<ArtifactStatus, "state" | "reasons">;

/** Undefined for a path that is not in the repository. */
async function compare(
  session: Session,
  name: string,
  path: string,
  artifact: Artifact | undefined,
): Promise<Finding | undefined> {
  if (!isInRepository(session, path)) return undefined;
  const latest = artifact?.latest;
  try {
    const location = annotatedLocation(session, name, path, "");
    if (!statIfPresent(location)) return { state: "missing", reasons: [] };
    if (!latest) return { state: "new", reasons: [] };
    await loadImports(session, [latest]);
    if (latest.digest) return await compareWithSnapshot(session, artifact, latest, location);
    if (!session.git.layout.workTree) return undefined;
    const git = session.systemGit;
    const changed =
      (await git.run(["--literal-pathspecs", "diff", "--name-only", latest.commit, "--", path])) ||
      (await git.run(["--literal-pathspecs", "ls-files", "--others", "--exclude-standard", "--", path]));
    return { state: changed ? "modified" : "unchanged", reasons: [] };
  } catch (error) {
    if (!hasCode(error, "unsafe_path")) throw error;
    session.warn(error.message);
    return undefined;
  }
}

/** The version that a path was last delivered from or saved as, if that was purged: its files may still be there. */
async function purgedOrigin(session: Session, artifact: Artifact, location: string): Promise<string | undefined> {
  if (!artifact.events.some(purgedBy)) return undefined;
  const real = realLocation(location);
  const { version = "" } =
    (await recordedPaths(session, false)).find((path) => path.name === artifact.name && path.location === real) ?? {};
  return artifact.versions.get(version)?.purge && version;
}

/** `modified` means that a snapshot, with the latest version's flags, would make a version. */
async function compareWithSnapshot(
  session: Session,
  artifact: Artifact,
  latest: Version,
  location: string,
): Promise<Finding> {
  const [annotation, given] = [
    await entryInForce(session, artifact.name, latest),
    await rulesGivenFor(session, latest),
  ];
  const copy = await WorkCopy.read(session, artifact, location, { rules: rulesFrom(annotation, given) });
  const digest = await unlessUnavailable(() => copy.digest());
  const isSame = digest === latest.digest;
  const { origin } = copy;
  const reasons = [];
  const purged = isSame ? undefined : await purgedOrigin(session, artifact, location);
  if (purged) reasons.push(`it came from ${purged}, which was purged`);
  else if (origin && !isSame && origin.digest !== latest.digest)
    reasons.push(`it ${digest === origin.digest ? "holds" : "came from"} ${origin.version.name}`);
  if (origin?.held) reasons.push(`not all of ${origin.version.name} was fetched`);
  if (copy.doubtful && !isSame) reasons.push("what it came from cannot be told");
  const flags = flagsLacking(rulesFrom(annotation), given);
  if (flags) reasons.push(`with ${flags}`);
  const readsOtherwise = !latest.facts.chain && (await tableOptionsChanged(session, latest));
  if (readsOtherwise) reasons.push("its table options changed");
  return { state: isSame && !readsOtherwise ? "unchanged" : "modified", reasons };
}
