import { isDeepStrictEqual } from "node:util";
import { must } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import type { ChangeOptions } from "../../changes/change.js";
import { type Saved, saveVersions, type VersionOptions } from "../../changes/save-versions.js";
import type { Facts, Parent } from "../../registry/facts.js";
import type { Artifact } from "../../registry/resolver.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import type { Tree } from "../../store/manifest.js";
import type { FileSet } from "../../tables/file-set.js";
import type { ChainJobs } from "../shards/chain-jobs.js";
import type { Placer } from "../shards/placer.js";
import { type Provenance, provenanceOf, sameRun } from "./chain-record.js";
import type { ChainOptions } from "./evaluate-chain.js";

export interface SaveChainOptions extends ChainOptions, Omit<ChangeOptions, "dryRun">, VersionOptions {
  /** Reuse no result. */
  full?: boolean;
  /** The artifact's type. */
  type?: string;
  /** Give each step only its first rows, keep their results, and save no version. */
  limit?: number;
  /** Submit to a cluster, and do not wait. */
  detach?: boolean;
  /** @internal */
  placer?: Placer;
}

export interface Job<Prepared> {
  readonly artifact: Artifact;
  readonly chain: Prepared;
  /** What the caller wants recorded. */
  readonly given: Facts;
  readonly options: SaveChainOptions;
  /** Where the chain keeps what has no version yet. */
  readonly home: string;
  readonly jobs: ChainJobs;
}

/** Tags what a chain has stored, unless the latest version is that already. */
export async function saveChainVersion(
  session: Session,
  { artifact, chain, given, options }: Job<{ readonly sets: readonly FileSet[] }>,
  made: { tree: Tree; provenance: Provenance } & Pick<Facts, "schema" | "results" | "metrics">,
): Promise<Saved["versions"][number]> {
  const { tree, provenance, ...rest } = made;
  const parents: Parent[] = [...chain.sets.flatMap((set) => set.parent ?? []), ...(given.parents ?? [])];
  const facts: Facts = {
    ...given,
    ...rest,
    metrics: made.metrics ? { ...made.metrics, ...given.metrics } : given.metrics,
    parents: [...new Map(parents.map((parent) => [`${parent.name}@${parent.version}`, parent])).values()],
    chain: provenance as unknown as Record<string, Json>,
  };
  const item = {
    ...options,
    name: artifact.name,
    tree,
    facts,
    annotation: { type: options.type, inWorkTree: false },
    isRepeat: (latest: Version): boolean =>
      latest.facts.digest === tree.digest &&
      sameMetrics(latest, facts.metrics) &&
      hasParents(latest, given) &&
      sameRun(provenanceOf(latest), provenance),
  };
  return must((await saveVersions(session, [item], options)).versions[0]);
}

/** Why a version that is right in its data does not say what the caller wants it to. */
export function unrecorded(latest: Version, given: Facts): string[] {
  const own = provenanceOf(latest)?.command && latest.facts.metrics;
  if (!sameMetrics(latest, { ...own, ...given.metrics })) return ["its metrics changed"];
  return hasParents(latest, given) ? [] : ["its parents changed"];
}

function sameMetrics(version: Version, metrics: Facts["metrics"]): boolean {
  return isDeepStrictEqual({ ...version.facts.metrics }, { ...metrics });
}

function hasParents({ facts }: Version, given: Facts): boolean {
  return (given.parents ?? []).every(({ name, version }) =>
    facts.parents?.some((parent) => parent.name === name && parent.version === version),
  );
}
