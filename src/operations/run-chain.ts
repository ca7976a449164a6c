import { createReadStream, rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { sum } from "../base/collections.js";
import { GtoError, must } from "../base/errors.js";
import type { Json } from "../base/json.js";
import { withLock } from "../base/lock.js";
import { temporaryName } from "../base/owner.js";
import type { Task } from "../base/task.js";
import { type Database, plainColumns } from "../chain/database.js";
import { type Evaluation, evaluate } from "../chain/engine.js";
import { writeScratch } from "../chain/export.js";
import { labelOf, nodesOf, type Step } from "../chain/plan.js";
import type { RowFailure } from "../chain/run-step.js";
import { readIdentity } from "../git/identity.js";
import { withoutRepository } from "../git/run-git.js";
import type { Facts } from "../registry/trailers.js";
import type { Version } from "../registry/version.js";
import { ingestIterable } from "../snapshot/ingest-stream.js";
import { withLocalWriter } from "../store/local-writer.js";
import { buildTree } from "../store/manifest.js";
import { JOURNALS } from "../store/store-lock.js";
import { type Provenance, provenanceOf, type RowCounts, staleReasons } from "./chain-record.js";
import type { ChangeOptions } from "./change.js";
import { readableVersion } from "./find-version.js";
import { storeAccess } from "./local-store.js";
import type { PreparedChain } from "./prepare-chain.js";
import { assertPromotion } from "./promote.js";
import { tableCacheOf, withTables } from "./query.js";
import { factsFrom, saveVersions, type VersionOptions } from "./save-versions.js";
import { SavedResults } from "./saved-results.js";
import type { Session } from "./session.js";

export interface ChainOptions extends Task {
  /** Go on without the rows that failed. */
  allowErrors?: boolean;
  /** Try a failing row this many more times, waiting longer each time. */
  retries?: number;
  remote?: string;
}

export interface SaveChainOptions extends ChainOptions, Omit<ChangeOptions, "dryRun">, VersionOptions {
  /** Reuse no result. */
  full?: boolean;
  /** The artifact's type. */
  type?: string;
}

export interface ChainRun extends RowCounts {
  name: string;
  /** `stale` is what a dry run says of a chain that would run. `skipped` follows a failure upstream. */
  state: "saved" | "unchanged" | "failed" | "skipped" | "stale";
  /** The version that was saved, or that is still right. */
  version: string | null;
  /** Why it ran, would run, or was skipped. */
  reasons: string[];
  /** The rows of the table. */
  rows: number | null;
  /** The first thousand of each step. */
  failures: RowFailure[];
}

export function idleRun(
  name: string,
  state: ChainRun["state"],
  latest: Version | undefined,
  reasons: string[] = [],
): ChainRun {
  const rows = provenanceOf(latest)?.rows ?? null;
  return {
    name,
    state,
    version: latest?.name ?? null,
    reasons,
    rows,
    processed: 0,
    reused: 0,
    failed: 0,
    failures: [],
  };
}

/** A step's results for ends that save nothing. They last as long as the process, and belong to that very step. */
const privateJournals = new WeakMap<Step, string>();

export async function evaluateChain(
  session: Session,
  database: Database,
  chain: PreparedChain,
  options: ChainOptions & { full?: boolean },
  kept?: { home: string; results: SavedResults },
): Promise<Evaluation> {
  const { retries = 0 } = options;
  if (!(Number.isInteger(retries) && retries >= 0))
    throw new GtoError("usage", "The number of retries must be a whole number, 0 or more.");
  const scratch = session.ownPath("tmp");
  return evaluate(database, chain.plan, {
    ...chain,
    tableCache: tableCacheOf(session),
    journalHomes: [scratch, ...(kept ? [kept.home] : [])],
    warn: session.warn,
    jobOf(step) {
      const identity = chain.identityOf(step);
      privateJournals.set(step, privateJournals.get(step) ?? temporaryName());
      const own = join(scratch, must(privateJournals.get(step)), identity.id);
      const journals: [string, ...string[]] = kept
        ? [join(kept.home, identity.id), ...(options.full ? [] : [own])]
        : [own];
      const saved = kept?.results.pathsOf(identity.id) ?? [];
      return {
        identity,
        journals,
        saved,
        retries,
        params: { ...chain.params, ...step.params },
        root: chain.root,
        env: withoutRepository(session.host.env),
      };
    },
  });
}

/** Runs a chain unless its latest version is still right, and saves the result. `prepare` is called under the chain's lock. */
export async function saveChain(
  session: Session,
  name: string,
  prepare: () => Promise<PreparedChain & { module?: string }>,
  options: SaveChainOptions,
): Promise<ChainRun> {
  await session.artifact(name);
  if (options.stage !== undefined) await assertPromotion(session, { ...options, stage: options.stage });
  const onWait = (): void => session.warn(`Waiting for another run of ${name}.`);
  return withLock(
    session.ownPath("runs", encodeURIComponent(name)),
    { mode: "exclusive", signal: session.signal, onWait },
    async () => {
      const [chain, artifact] = [await prepare(), await session.artifact(name)];
      const latest = artifact.active ? artifact.latest : undefined;
      const given = await factsFrom({ ...options, params: chain.params }, (spec) => readableVersion(session, spec));
      const reasons = options.full
        ? ["a full run was asked for"]
        : staleReasons(latest, { ...chain, module: chain.module ?? null });
      const sameMetrics = isDeepStrictEqual({ ...latest?.facts.metrics }, { ...given.metrics });
      if (latest && !sameMetrics && reasons.length === 0) reasons.push("its metrics changed");
      const needsTags = options.stage !== undefined || options.push;
      if (reasons.length === 0 && !needsTags) return idleRun(name, "unchanged", latest);
      await readIdentity(session.systemGit, session.host);
      return withTables(session, async (database) => {
        const access = await storeAccess(session);
        const home = join(access.store.path(JOURNALS), encodeURIComponent(name));
        if (options.full) rmSync(home, { recursive: true, force: true });
        const ids = nodesOf(chain.plan).flatMap((node) => (node.kind === "step" ? chain.identityOf(node.step).id : []));
        const results = await SavedResults.load(
          session,
          database,
          options.full ? undefined : artifact,
          ids,
          options.remote,
        );
        const evaluation = await evaluateChain(session, database, chain, options, { home, results });
        const counts = countsOf(evaluation);
        const report = {
          name,
          reasons,
          ...counts,
          failures: evaluation.steps.flatMap(({ outcome }) => outcome.failures),
        };
        if (counts.failed > 0 && !options.allowErrors) return { ...report, state: "failed", version: null, rows: null };

        const table = await writeScratch(database, evaluation.relation, "parquet");
        await evaluation.assertSourcesUnchanged();
        const schema = plainColumns(await database.columns(evaluation.relation)).map((column) => ({
          ...column,
          type: column.type.replace(/^U?HUGEINT$/, "BIGINT"),
        }));
        const provenance = provenanceFrom(chain, evaluation, table.count);
        const saved = await withLocalWriter(access, async (writer) => {
          const tree = buildTree("file", [
            {
              path: "table.parquet",
              kind: "file",
              ...(await ingestIterable(writer, createReadStream(table.path), session)),
            },
          ]);
          for (const blob of tree.rangeBlobs) await writer.add(blob);
          const kept = await results.next(
            writer,
            evaluation.steps.map(({ step, outcome }) => ({ id: chain.identityOf(step).id, outcome })),
          );
          await writer.commit(kept ? [tree, kept] : [tree]);
          const parents = [
            ...new Map(
              [...chain.sets.flatMap((set) => set.parent ?? []), ...(given.parents ?? [])].map((parent) => [
                `${parent.name}@${parent.version}`,
                parent,
              ]),
            ).values(),
          ];
          const facts: Facts = {
            ...given,
            parents,
            schema,
            chain: provenance as unknown as Record<string, Json>,
            results: kept?.digest,
          };
          const isRepeat = (version: Version): boolean =>
            version.facts.content === tree.digest && sameMetrics && sameRun(provenanceOf(version), provenance);
          const item = {
            ...options,
            name,
            tree,
            facts,
            annotation: { type: options.type, inWorkTree: false },
            isRepeat,
          };
          return must((await saveVersions(session, [item], options)).versions[0]);
        });
        if (saved.isNew || counts.failed === 0) rmSync(home, { recursive: true, force: true });
        return { ...report, state: saved.isNew ? "saved" : "unchanged", version: saved.version, rows: table.count };
      });
    },
  );
}

export function countsOf({ steps }: Evaluation): RowCounts {
  const total = (key: keyof RowCounts): number => sum(steps, ({ outcome }) => outcome[key]);
  return { processed: total("processed"), reused: total("reused"), failed: total("failed") };
}

function sameRun(last: Provenance | undefined, next: Provenance): boolean {
  const essence = ({ definition, module, inputs, failed }: Provenance): unknown => [
    definition,
    module,
    inputs.map(({ identity }) => identity),
    failed,
  ];
  return last !== undefined && isDeepStrictEqual(essence(last), essence(next));
}

function provenanceFrom(chain: PreparedChain & { module?: string }, evaluation: Evaluation, rows: number): Provenance {
  const outcomes = [...evaluation.steps];
  const steps = nodesOf(chain.plan).flatMap((node): Provenance["steps"] => {
    if (node.kind === "sql") return [{ kind: "sql", query: node.query.slice(0, 2000) }];
    if (node.kind !== "step") return [];
    const { step, outcome } = must(outcomes.shift());
    const { id, code, files } = chain.identityOf(step);
    const counts = {
      processed: outcome.processed,
      reused: outcome.reused,
      failed: outcome.failed,
      reused_across_edits: outcome.reusedAcrossEdits,
    };
    return [
      {
        kind: step.kind,
        label: labelOf(step),
        id,
        code,
        files: files.slice(0, 100),
        params: { ...step.params },
        version: step.version ?? null,
        ...counts,
      },
    ];
  });
  return {
    definition: chain.definition,
    module: chain.module ?? null,
    inputs: chain.inputs,
    steps,
    rows,
    ...countsOf(evaluation),
  };
}
