import { join, resolve } from "node:path";
import { batches } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { pathWithin, realLocation } from "../../base/files.js";
import { counted } from "../../base/wording.js";
import { type OpenOptions, openRepository } from "../../session/repository.js";
import type { Session } from "../../session/session.js";
import { inSession } from "../../session/session.js";
import { assertSafePath, unsafePath } from "../../store/entry.js";
import type { Database } from "../../tables/database.js";
import { copyInto, readRows } from "../../tables/export.js";
import { Sources } from "../../tables/sources.js";
import { withTables } from "../../tables/with-tables.js";
import { assertClusterOptions, type ClusterOptions } from "../cluster/cluster-options.js";
import { placerFor } from "../cluster/cluster-placer.js";
import type { CommandPlan } from "../command/command-plan.js";
import type { Evaluation } from "../engine/engine.js";
import { RowFiles } from "../engine/row-files.js";
import type { RowFailure } from "../engine/run-step.js";
import type { Plan } from "../plan.js";
import { countsOf } from "../runs/chain-record.js";
import type { SaveChainOptions } from "../runs/chain-version.js";
import { type ChainOptions, evaluateChain } from "../runs/evaluate-chain.js";
import { prepareAny, prepareChain } from "../runs/prepare-chain.js";
import { cancelChains } from "../runs/run-chains.js";
import { type ChainRun, idleRun, saveChain } from "../runs/save-chain.js";

/** What every end of a chain accepts. Paths start from `cwd`, and commands run there. */
export interface EndOptions extends OpenOptions, ChainOptions {}

export interface SaveOptions extends EndOptions, SaveChainOptions, ClusterOptions {}

async function withSession<T>(
  options: EndOptions,
  work: (session: Session, sources: () => Promise<Sources>) => Promise<T>,
): Promise<T> {
  const repository = await openRepository(options);
  return inSession(repository, options, (session) =>
    work(session, () => Sources.open(session, session.host.cwd, options)),
  );
}

function rowsFailed(failed: number, failures: readonly RowFailure[]): GtoError {
  const lines = failures.slice(0, 10).map(({ step, row, error }) => `\n  ${step}: ${row}: ${error}`);
  return new GtoError("chain_failed", `${counted(failed, "row")} failed:${lines.join("")}`, {
    hint: "The next run tries only those again. Pass allowErrors to go on without them.",
    cause: { failed, failures },
  });
}

export function save(plan: Plan | CommandPlan, name: string, options: SaveOptions): Promise<ChainRun> {
  return withSession(options, async (session, sources) => {
    await assertClusterOptions(session, options);
    if (options.cancel) {
      const [cancelled] = await cancelChains(session, { names: [name] });
      return cancelled ?? idleRun(name, "skipped", undefined, ["it has no job to cancel"]);
    }
    const run = await saveChain(
      session,
      name,
      async () =>
        prepareAny(session, plan, await sources(), options.params ?? {}, (await session.artifact(name)).latest),
      { placer: placerFor(session, options), ...options },
    );
    if (run.state !== "failed") return run;
    if (plan.kind !== "command") throw rowsFailed(run.failed, run.failures);
    throw new GtoError("chain_failed", `${plan.command} failed: ${run.failures[0]?.error}.`);
  });
}

/** Evaluates a plan without saving it, and lets `use` read the result. */
export function finish<T>(
  plan: Plan,
  options: EndOptions,
  use: (database: Database, evaluation: Evaluation, cwd: string) => Promise<T>,
): Promise<T> {
  return withSession(options, (session, sources) =>
    withTables(session, async (database) => {
      const evaluation = await evaluateChain(
        session,
        database,
        await prepareChain(session, plan, await sources(), {}),
        options,
      );
      const { failed } = countsOf(evaluation);
      if (failed > 0 && !options.allowErrors)
        throw rowsFailed(
          failed,
          evaluation.steps.flatMap(({ outcome }) => outcome.failures),
        );
      return use(database, evaluation, session.host.cwd);
    }),
  );
}

/** Copies each row's file to its `path` under a directory, and returns how many there were. */
export async function exportFiles(
  database: Database,
  { relation, files: sources }: Evaluation,
  directory: string,
): Promise<number> {
  const files = await RowFiles.of(database, sources);
  const root = realLocation(resolve(directory));
  const rows = await readRows(
    database,
    `(SELECT DISTINCT path, COLUMNS('^(sha256|etag)$') FROM ${relation} ORDER BY path)`,
  );
  const found = await files.locate(
    rows.map(({ sha256, etag, path }) => {
      const isMain = typeof (sha256 ?? etag) === "string";
      return { hash: String(sha256 ?? etag), path: isMain ? String(path) : undefined, isMain };
    }),
  );
  const wanted = rows.map((row, position) => {
    const [path, located] = [String(row.path), found[position]];
    assertSafePath(path);
    if (!located) throw new GtoError("chain_failed", `The row for ${path} is about no file of this chain's sources.`);
    if ("problem" in located)
      throw new GtoError("source_changed", `${path} is no longer where it was listed, or has changed.`);
    if (rows[position - 1]?.path === path)
      throw new GtoError("chain_failed", `Two different files would both be written to ${path}.`);
    if (pathWithin(root, realLocation(join(root, path))) === undefined)
      throw unsafePath(path, "a symlink leads it out of the directory");
    return { ...located, target: join(root, path) };
  });
  for (const batch of batches(wanted, { count: 256, weight: 64 << 20 }, ({ file }) => file.size)) {
    const fetched = await files.fetch(batch);
    for (const item of batch) {
      const copy = fetched.get(item);
      if (!copy || "problem" in copy) throw new GtoError("source_changed", `${copy?.problem}.`);
      copyInto(copy.path, item.target);
      files.release(item, copy);
    }
  }
  return wanted.length;
}
