import { hasCode } from "../../base/errors.js";
import type { ChangeOptions } from "../../changes/change.js";
import type { Session } from "../../session/session.js";
import { cancelJobs } from "../cluster/cluster-jobs.js";
import { assertClusterOptions, type ClusterOptions } from "../cluster/cluster-options.js";
import { choiceLeftBy, placerFor } from "../cluster/cluster-placer.js";
import type { Placer } from "../shards/placer.js";
import { DeclaredChains } from "./declared-chains.js";
import type { ChainOptions } from "./evaluate-chain.js";
import type { ChainRun } from "./save-chain.js";
import { idleRun, saveChain } from "./save-chain.js";
import { assertTrial } from "./try-chain.js";

export interface RunOptions extends ChainOptions, ChangeOptions, ClusterOptions {
  /** These chains, after the chains that they read. Default: all. */
  names?: readonly string[];
  /** Reuse no result of the named chains. */
  full?: boolean;
  /** Give each step only its first rows, keep their results, and save no version. No chain upstream runs. */
  limit?: number;
  /** Told about each chain as it ends. */
  onChain?: (run: ChainRun) => void;
  /** @internal */
  placer?: Placer;
}

/** Runs the stale chains of `artifacts.yaml`, upstream first. Failed rows are reported in the result, not thrown. */
export async function runChains(session: Session, options: RunOptions): Promise<ChainRun[]> {
  const { names = [], dryRun } = options;
  assertTrial(options);
  await assertClusterOptions(session, options);
  if (options.cancel) return cancelChains(session, options);
  const isTrial = options.limit !== undefined && !dryRun;
  const chains = await DeclaredChains.open(session, { mayRun: !dryRun, remote: options.remote });
  const runs = new Map<string, ChainRun>();
  const order = await chains.inOrder(names);
  const all = order.map(({ name }) => name);
  const placer =
    options.placer ?? placerFor(session, options, options.detach ? await choiceLeftBy(session, all) : undefined);
  for (const { name, upstream } of order) {
    if (isTrial && names.length > 0 && !names.includes(name)) continue;
    const full = options.full && (names.length === 0 || names.includes(name));
    const { latest } = await session.artifact(name);
    const behind = upstream.filter((other) =>
      ["stale", "failed", "skipped", "waiting"].includes(runs.get(other)?.state ?? ""),
    );
    const waiting = isTrial
      ? await unsavedAmong(session, upstream)
      : behind.map((other) => `${other}, which it reads, ${dryRun ? "is stale" : "did not finish"}`);
    let result: ChainRun;
    if (dryRun) {
      const reasons =
        waiting.length > 0 ? waiting : full ? ["a full run was asked for"] : await chains.reasons(name).catch(asReason);
      result = idleRun(name, reasons.length > 0 ? "stale" : "unchanged", latest, reasons);
    } else if (waiting.length > 0) result = idleRun(name, "skipped", latest, waiting);
    else result = await saveChain(session, name, () => chains.prepare(name), { ...options, full, placer });
    runs.set(name, result);
    options.onChain?.(result);
  }
  return [...runs.values()];
}

/** One for each chain that had a job on a cluster, declared or not. */
export async function cancelChains(session: Session, options: RunOptions): Promise<ChainRun[]> {
  const { names = [], dryRun } = options;
  const runs = [];
  const cancelled = await cancelJobs(session, names, dryRun);
  for (const name of cancelled) {
    const run = idleRun(
      name,
      dryRun ? "waiting" : "cancelled",
      undefined,
      dryRun ? ["its job would be cancelled"] : [],
    );
    runs.push(run);
    options.onChain?.(run);
  }
  for (const name of names) if (!cancelled.includes(name)) session.warn(`${name} has no job on a cluster.`);
  if (names.length + cancelled.length === 0) session.warn("No chain has a job on a cluster.");
  return runs;
}

async function unsavedAmong(session: Session, upstream: readonly string[]): Promise<string[]> {
  const reasons = [];
  for (const other of upstream)
    if (!(await session.artifact(other)).latest) reasons.push(`${other}, which it reads, has no version yet`);
  return reasons;
}

/** A source or a file that is not there is for the run itself to fail on. */
function asReason(error: unknown): string[] {
  if (!hasCode(error, "not_found", "chain_failed", "missing_dependency", "remote_refused", "remote_unavailable"))
    throw error;
  return [error.message];
}
