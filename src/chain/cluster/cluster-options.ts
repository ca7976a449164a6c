import { GtoError } from "../../base/errors.js";
import { didYouMean, listed } from "../../base/wording.js";
import { type ClusterSettings, MOST_SHARDS, type StepCluster } from "../../config/cluster-settings.js";
import { PROJECT_FILE } from "../../config/files.js";
import type { Session } from "../../session/session.js";

export interface ClusterOptions {
  /** Have a cluster do the work: `slurm`, or the name of settings under `clusters` in `gto.yaml`. */
  on?: string;
  /** With `on`, cut a step's rows into this many shards. Default: the setting `tasks`, or 16. */
  shards?: number;
  /** Submit, and do not wait. The chain's state is then `waiting`, and a later run picks the job up. */
  detach?: boolean;
  /** Run nothing, and cancel the jobs that are on a cluster. What they have finished is kept. */
  cancel?: boolean;
}

/** What `on` and then a step ask for. */
export async function settingsOf(session: Session, on: string, own?: StepCluster): Promise<ClusterSettings[]> {
  const { clusters } = await session.project();
  const named = (name: string): ClusterSettings => {
    const settings = clusters.get(name) ?? (name === "slurm" ? {} : undefined);
    if (settings) return settings;
    const names = [...new Set(["slurm", ...clusters.keys()])];
    throw new GtoError("not_found", `${PROJECT_FILE} has no settings named '${name}' under 'clusters'.`, {
      hint: `${didYouMean(name, names)}Names: ${listed(names)}.`,
    });
  };
  return [on, ...(own === undefined || own === on ? [] : [own])].map((each) =>
    typeof each === "string" ? named(each) : each,
  );
}

/** Refuses before any work is done. */
export async function assertClusterOptions(session: Session, options: ClusterOptions): Promise<void> {
  const { on, shards, detach, cancel } = options;
  if (cancel && (on !== undefined || shards !== undefined || detach))
    throw new GtoError("usage", "--cancel runs nothing, so it takes no --on, --shards or --detach.");
  if (shards !== undefined && !(Number.isInteger(shards) && shards >= 1 && shards <= MOST_SHARDS))
    throw new GtoError("usage", `The number of shards must be a whole number from 1 to ${MOST_SHARDS}.`);
  if (shards !== undefined && on === undefined)
    throw new GtoError("usage", "--shards needs a cluster.", { hint: "Add --on slurm." });
  if (on !== undefined) await settingsOf(session, on);
}
