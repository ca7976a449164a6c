import { join } from "node:path";
import { once } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import { statIfPresent } from "../../base/files.js";
import type { Environment } from "../../base/host.js";
import { temporaryName } from "../../base/owner.js";
import type { Task } from "../../base/task.js";
import { withoutRepository } from "../../git/run-git.js";
import type { Session } from "../../session/session.js";
import type { Database } from "../../tables/database.js";
import { tableCacheOf } from "../../tables/with-tables.js";
import { type Evaluation, evaluate } from "../engine/engine.js";
import type { Step } from "../plan.js";
import type { ChainJobs } from "../shards/chain-jobs.js";
import { StepJobs } from "../shards/step-jobs.js";
import type { PreparedChain } from "./prepare-chain.js";
import { originsOf } from "./row-origins.js";
import type { SavedResults } from "./saved-results.js";

export interface ChainOptions extends Task {
  /** Go on without the rows that failed. */
  allowErrors?: boolean;
  /** Try a failing row this many more times, waiting longer each time. */
  retries?: number;
  remote?: string;
}

/** A step's results for ends that save nothing. They last as long as the process, and belong to that very step. */
const privateJournals = new WeakMap<Step, string>();

export async function evaluateChain(
  session: Session,
  database: Database,
  chain: PreparedChain,
  options: ChainOptions & { full?: boolean; limit?: number },
  kept?: { home: string; results: SavedResults; jobs: ChainJobs },
): Promise<Evaluation> {
  const retries = retriesOf(options);
  const scratch = session.ownPath("tmp");
  return evaluate(database, chain.plan, {
    ...chain,
    tableCache: tableCacheOf(session),
    journalHomes: [scratch, ...(kept ? [kept.home] : [])],
    limit: kept && options.limit,
    warn: session.warn,
    origins: once(() => originsOf(session, chain.sources, chain.tables)),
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
        savedFiles: kept?.results.files,
        retries,
        elsewhere:
          kept &&
          new StepJobs(session, kept.jobs, { chain, step, journal: journals[0], retries, remote: options.remote }),
        params: { ...chain.params, ...step.params },
        root: chain.root,
        env: environmentFor(session, chain.root, identity.files),
      };
    },
  });
}

export function retriesOf({ retries = 0 }: ChainOptions): number {
  if (Number.isInteger(retries) && retries >= 0) return retries;
  throw new GtoError("usage", "The number of retries must be a whole number, 0 or more.");
}

/** For a command whose code is these files. */
export function environmentFor({ host }: Session, root: string, files: readonly string[]): Environment {
  // Python trusts its bytecode while a source keeps its size and its second, so none may be written for one this fresh.
  const isFresh = (file: string): boolean => (statIfPresent(join(root, file))?.mtimeMs ?? 0) > host.now() - 2_000;
  const hasFresh = files.some((file) => file.endsWith(".py") && isFresh(file));
  return { ...withoutRepository(host.env), ...(hasFresh ? { PYTHONDONTWRITEBYTECODE: "1" } : {}) };
}
