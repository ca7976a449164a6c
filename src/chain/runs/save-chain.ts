import { join } from "node:path";
import { distinct } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { withLock } from "../../base/lock.js";
import { assertPromotion } from "../../changes/promote.js";
import { factsFrom } from "../../changes/save-versions.js";
import { journalSources } from "../../data/retention/erase-caches.js";
import { storeAccess } from "../../data/store-access.js";
import { readIdentity } from "../../git/identity.js";
import { assertWord } from "../../registry/names.js";
import type { Version } from "../../registry/version.js";
import { readableVersion } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";
import { JOURNALS } from "../../store/local/store-lock.js";
import { withTables } from "../../tables/with-tables.js";
import { keyOf, type PreparedCommand } from "../command/prepare-command.js";
import type { RowFailure } from "../engine/run-step.js";
import { shortHash } from "../engine/step-identity.js";
import { stepsOf } from "../plan.js";
import { ChainJobs } from "../shards/chain-jobs.js";
import { type JobRecord, recordOf } from "../shards/job-record.js";
import { Waiting } from "../shards/placer.js";
import { provenanceOf, type RowCounts, staleReasons } from "./chain-record.js";
import { type SaveChainOptions, unrecorded } from "./chain-version.js";
import type { PreparedChain } from "./prepare-chain.js";
import { saveCommand } from "./save-command.js";
import { saveTable } from "./save-table.js";
import { assertTrial, type Trial } from "./try-chain.js";

export interface ChainRun extends RowCounts {
  name: string;
  /**
   * `stale` is what a dry run says of a chain that would run. `skipped` follows a chain upstream that did not finish.
   * `tried` had a limit. `waiting` has rows that tasks elsewhere have yet to do, and `cancelled` had some.
   */
  state: "saved" | "unchanged" | "failed" | "skipped" | "stale" | "tried" | "waiting" | "cancelled";
  /** The version that was saved, or that is still right. */
  version: string | null;
  /** Why it ran, would run, was skipped, or is waiting. */
  reasons: string[];
  /** The rows of the table. A command makes none, and counts as one row in `processed`, `reused` and `failed`. */
  rows: number | null;
  /** The version's number of files, and its metrics. */
  files: number | null;
  metrics: Record<string, number>;
  /** The first thousand of each step. A command's has an empty `row`. */
  failures: RowFailure[];
  /** What a run with a limit came to. */
  trial?: Trial;
  /** The job that it is waiting for. */
  job?: JobRecord;
}

export function idleRun(
  name: string,
  state: ChainRun["state"],
  latest: Pick<Version, "name" | "facts"> | undefined,
  reasons: string[] = [],
): ChainRun {
  const provenance = provenanceOf(latest);
  return {
    name,
    state,
    version: latest?.name ?? null,
    reasons,
    rows: provenance && !provenance.command ? provenance.rows : null,
    files: latest?.facts.files ?? null,
    metrics: { ...latest?.facts.metrics },
    processed: 0,
    reused: 0,
    failed: 0,
    failures: [],
  };
}

/** Runs a chain unless its latest version is still right, and saves the result. `prepare` is called under the chain's lock. */
export async function saveChain(
  session: Session,
  name: string,
  prepare: () => Promise<PreparedChain | PreparedCommand>,
  options: SaveChainOptions,
): Promise<ChainRun> {
  assertWord("name", name);
  assertTrial(options);
  if (options.stage !== undefined) await assertPromotion(session, { ...options, stage: options.stage });
  const locks = session.ownPath("runs", encodeURIComponent(name));
  const onWait = (): void => {
    if (!options.detach) session.warn(`Waiting for another run of ${name}.`);
    else
      throw new GtoError("locked", `Another run of ${name} is under way, and --detach does not wait for it.`, {
        hint: "See 'gto status'. A run that was killed on another machine counts for two more minutes.",
      });
  };
  return withLock(locks, { mode: "exclusive", signal: session.signal, onWait }, async () => {
    const [chain, artifact] = [await prepare(), await session.artifact(name)];
    const latest = artifact.active ? artifact.latest : undefined;
    const given = await factsFrom({ ...options, params: chain.params }, (spec) => readableVersion(session, spec));
    const home = join((await storeAccess(session)).store.path(JOURNALS), encodeURIComponent(name));
    const sources = distinct(chain.sets.map(({ parent }) => parent?.name ?? "?"));
    const jobs = await ChainJobs.load(session, {
      chain: name,
      inputs: shortHash([chain.definition, chain.inputs, options.limit]),
      sources,
      home,
      placer: options.placer,
      full: options.full === true,
      codes: "code" in chain ? [keyOf(chain)] : stepsOf(chain.plan).map((step) => chain.identityOf(step).exact),
    });
    const stale = jobs.isFull
      ? ["a full run was asked for"]
      : staleReasons(latest, { ...chain, module: chain.module ?? null });
    const reasons = latest && stale.length === 0 ? unrecorded(latest, given) : stale;
    const needsTags = [options.stage, options.version, options.bump].some((each) => each !== undefined) || options.push;
    if (options.limit === undefined) {
      if (reasons.length === 0 && !needsTags) {
        await jobs.endSaved();
        await jobs.keepOnly([]);
        return idleRun(name, "unchanged", latest);
      }
      await readIdentity(session.systemGit, session.host);
    } else if ("code" in chain) return idleRun(name, "skipped", latest, ["a command has no rows to try"]);

    if (jobs.isFull) await jobs.startAfresh();
    journalSources(home).add(sources);
    const job = { artifact, given, options: { ...options, full: jobs.isFull }, home, jobs };
    try {
      const { counts, saved, ...rest } =
        "code" in chain
          ? await saveCommand(session, { ...job, chain }, stale.length === 0 ? latest : undefined)
          : await withTables(session, (database) => saveTable(session, database, { ...job, chain }));
      await (saved ? jobs.end() : jobs.endUnsaved(options.limit === undefined ? "failed" : "over"));
      const hasFailed = counts.failed > 0 && !("trial" in rest && options.allowErrors);
      const state = saved ? (saved.isNew ? "saved" : "unchanged") : hasFailed ? "failed" : "tried";
      return {
        ...idleRun(name, state, saved && { name: saved.version, facts: saved.facts }, reasons),
        ...counts,
        ...rest,
      };
    } catch (error) {
      if (!(error instanceof Waiting)) throw error;
      const run = idleRun(name, "waiting", undefined, [error.message]);
      return error.job ? { ...run, job: await recordOf(error.job) } : run;
    }
  });
}
