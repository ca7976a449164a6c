import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { GtoError, hasCode } from "../../base/errors.js";
import { listIfPresent, makeDirectory } from "../../base/files.js";
import type { Job } from "../../data/jobs/job.js";
import { jobFilesOf, openJobsOf } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";
import type { Placement, Placer } from "../shards/placer.js";
import { type Attempt, attemptToCancel, attemptUnderWay, isOfAnotherTree, stopAttempt, uniqueWord } from "./attempt.js";
import type { ClusterEngine } from "./cluster-engine.js";
import { type ClusterOptions, settingsOf } from "./cluster-options.js";

const DEFAULT_SHARDS = 16;

type Choice = Pick<Attempt, "on" | "shards">;

export async function engineOf({ host, warn }: Session): Promise<ClusterEngine> {
  const env = { ...host.env };
  // Tasks start from the top of the work tree, wherever this process did.
  for (const name of ["GIT_DIR", "GIT_WORK_TREE"]) if (env[name]) env[name] = resolve(host.cwd, env[name]);
  return new (await import("./slurm-engine.js")).SlurmEngine({ env, now: () => host.now() }, warn);
}

const workTreeOf = ({ git, host }: Session): string => git.layout.workTree ?? host.cwd;

/** The open jobs, but for those that another work tree has put on a cluster. */
export async function jobsOfThisTree(session: Session, chain?: string): Promise<Job[]> {
  const jobs = [];
  for (const job of await openJobsOf(session, chain))
    if (!(await isOfAnotherTree(job, workTreeOf(session)))) jobs.push(job);
  return jobs;
}

/** What the latest job that these chains have on a cluster was submitted with. */
export async function choiceLeftBy(session: Session, chains: readonly string[]): Promise<Choice | undefined> {
  for (const chain of chains.toReversed())
    for (const job of (await jobsOfThisTree(session, chain)).reverse()) {
      const attempt = await attemptUnderWay(job);
      if (attempt) return { on: attempt.on, shards: attempt.shards };
    }
  return undefined;
}

/**
 * Sends work to a cluster if the options say so, or if an earlier run has left a job of the same chain there. With
 * `detach`, other chains go by `fallback`.
 */
export function placerFor(
  session: Session,
  options: ClusterOptions & { limit?: number } = {},
  fallback?: Choice,
): Placer {
  const workTree = workTreeOf(session);
  const choiceFor = async (chain: string): Promise<Choice | undefined> => {
    if (options.on !== undefined) return { on: options.on, shards: options.shards };
    // A trial of a few rows does not wait for a job.
    const left = options.limit === undefined ? await choiceLeftBy(session, [chain]) : undefined;
    if (left || !options.detach) return left;
    if (fallback) return fallback;
    throw new GtoError("usage", `--detach needs a cluster, and ${chain} has no job on one.`, {
      hint: "Add --on slurm.",
    });
  };
  return {
    async place(chain, work): Promise<Placement | undefined> {
      const choice = await choiceFor(chain);
      if (!choice) return undefined;
      const settings = await settingsOf(session, choice.on, work.cluster);
      const atOnce = settings.findLast(({ tasks }) => tasks !== undefined)?.tasks;
      const supervise: Placement["supervise"] = async (job) => {
        const [engine, { Supervisor }] = [await engineOf(session), await import("./supervisor.js")];
        return new Supervisor({
          engine,
          job,
          attempt: { ...(await attemptFor(engine, job)), ...choice, workTree },
          work: { command: job.taskArgv(), cwd: workTree, settings },
          directory: await logsOf(session, job),
          atOnce,
          detach: options.detach,
          signal: session.signal,
          onProgress: session.onProgress,
          now: () => session.host.now(),
          tell: (message) => session.emit({ type: "cluster_job", name: chain, message }),
          warn: session.warn,
        }).run();
      };
      return { shards: () => choice.shards ?? atOnce ?? DEFAULT_SHARDS, atOnce, supervise };
    },

    isAnothers: (job) => isOfAnotherTree(job, workTree),

    async abandon(job) {
      const attempt = await attemptToCancel(job);
      if (!attempt) return;
      session.warn(`Cancelling the job of ${job.chain} for ${job.description.label}, which is no longer wanted.`);
      try {
        await stopAttempt(await engineOf(session), job, attempt);
      } catch (error) {
        // A cluster that is out of reach must not hold up work elsewhere.
        if (!hasCode(error, "remote_unavailable", "missing_dependency")) throw error;
        session.warn(error.message);
      }
    },
  };
}

async function attemptFor(engine: ClusterEngine, job: Job): Promise<Omit<Attempt, keyof Choice | "workTree">> {
  const underWay = await attemptUnderWay(job);
  if (underWay) return underWay;
  const former = await attemptToCancel(job);
  if (former) await stopAttempt(engine, job, former);
  return { id: uniqueWord(), arrays: [], losses: {}, givenUp: [] };
}

/** Logs outlast their job, until the chain has another. `status` looks for jobs only in a clone that has this directory. */
async function logsOf(session: Session, job: Job): Promise<string> {
  const directory = session.ownPath("logs", encodeURIComponent(job.chain));
  makeDirectory(directory);
  const ids = (await jobFilesOf(session, job.chain)).map(({ id }) => id);
  for (const id of listIfPresent(directory))
    if (!ids.includes(id)) rmSync(join(directory, id), { recursive: true, force: true });
  return join(directory, job.id);
}
