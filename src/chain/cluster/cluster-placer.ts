import { rmSync } from "node:fs";
import { join } from "node:path";
import { GtoError, hasCode } from "../../base/errors.js";
import { listIfPresent, makeDirectory } from "../../base/files.js";
import type { Job } from "../../data/jobs/job.js";
import { jobFilesOf, openJobsOf } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";
import type { Placement, Placer } from "../shards/placer.js";
import { type Attempt, attemptToCancel, attemptUnderWay, stopAttempt, uniqueWord } from "./attempt.js";
import type { ClusterEngine } from "./cluster-engine.js";
import { type ClusterOptions, settingsOf } from "./cluster-options.js";

const DEFAULT_SHARDS = 16;

type Choice = Pick<Attempt, "on" | "shards">;

export async function engineOf({ host }: Session): Promise<ClusterEngine> {
  return new (await import("./slurm-engine.js")).SlurmEngine(host);
}

/** Sends work to a cluster if the options say so, or if an earlier run has left a job of the same chain there. */
export function placerFor(session: Session, options: ClusterOptions & { limit?: number } = {}): Placer {
  const choiceFor = async (chain: string): Promise<Choice | undefined> => {
    if (options.on !== undefined) return { on: options.on, shards: options.shards };
    // A trial of a few rows does not wait for a job.
    for (const job of options.limit === undefined ? (await openJobsOf(session, chain)).reverse() : []) {
      const attempt = await attemptUnderWay(job);
      if (attempt) return { on: attempt.on, shards: attempt.shards };
    }
    if (!options.detach) return undefined;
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
          attempt: { ...(await attemptFor(engine, job)), ...choice },
          work: { command: job.taskArgv(), cwd: session.git.layout.workTree ?? session.host.cwd, settings },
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

async function attemptFor(engine: ClusterEngine, job: Job): Promise<Omit<Attempt, keyof Choice>> {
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
