// What gc and purge do to jobs.
import { groupBy, sum } from "../../base/collections.js";
import { hasCode } from "../../base/errors.js";
import { derivedFrom } from "../../registry/retention/plan-purge.js";
import type { Session } from "../../session/session.js";
import type { Backend } from "../../store/backends/backend.js";
import { Exchange } from "./exchange.js";
import { CLOSED, JOB_FORMAT, Job } from "./job.js";
import { ENTRIES, JobFiles } from "./job-files.js";
import { JOB_ID, jobFilesIn, jobFilesOf } from "./jobs.js";

/** Nothing shows whether an open job is still in a queue, so only this long a silence makes it abandoned. */
const LONGEST_SILENCE_MS = 30 * 24 * 3600_000;

/** The contents of the local store that tasks may yet read, each with a name for messages. */
export async function jobRoots(session: Session): Promise<Map<string, string>> {
  const roots = new Map<string, string>();
  for (const files of await jobFilesOf(session)) {
    const job = files.exchange.sharesDisk ? await Job.of(files) : undefined;
    if (job && (await job.isOpen()))
      for (const digest of job.description.digests) roots.set(digest, `the input of the job ${job.id}`);
  }
  return roots;
}

/** Removes the jobs of one place that nobody has touched within `graceMs`, unless they may be live. Gives their bytes. */
export async function freeAbandonedJobs(
  exchange: Exchange,
  { now, graceMs, dryRun }: { now: number; graceMs: number; dryRun?: boolean },
): Promise<number> {
  let freed = 0;
  const idOf = (path: string): string => path.split("/")[path.startsWith(`${ENTRIES}/`) ? 1 : 0] ?? "";
  const here = new Set((await jobFilesIn(exchange)).map(({ id }) => id));
  for (const [id, files] of groupBy(await exchange.list(), ({ path }) => idOf(path))) {
    const has = (name: string): boolean => files.some(({ path }) => path === name);
    // An entry alone may point to a job that is elsewhere.
    if (!JOB_ID.test(id) || (has(`${ENTRIES}/${id}`) && !here.has(id))) continue;
    const mayBeLive = here.has(id) && !has(`${id}/${CLOSED}`);
    const silence = mayBeLive ? Math.max(graceMs, LONGEST_SILENCE_MS) : graceMs;
    if (silence > 0 && files.some(({ modified = now }) => modified > now - silence)) continue;
    const job = new JobFiles(exchange, id, "", undefined);
    // A listing that began before a job did can miss its entry.
    if (!here.has(id) && (await job.exists())) continue;
    freed += sum(files, ({ size }) => size);
    if (!dryRun) await job.remove();
  }
  return freed;
}

async function eraseIfTainted(session: Session, files: JobFiles, artifacts: ReadonlySet<string>): Promise<void> {
  const job = await Job.of(files);
  const description = job?.description;
  const sources = description?.format === JOB_FORMAT ? [files.chain, ...description.sources] : ["?"];
  if (!sources.some((source) => source === "?" || artifacts.has(source))) return;
  const wasOpen = await job?.isOpen();
  await files.remove();
  if (wasOpen)
    session.warn(`The job ${files.id} of ${files.chain} may hold purged rows, so it is erased and its tasks stop.`);
}

/** Removes a remote's jobs that may have rows of purged versions, live or not. Their tasks stop at their next save. */
export async function eraseRemoteJobs(session: Session, backend: Backend): Promise<void> {
  const [exchange, all] = [new Exchange(backend, backend.location), await session.repository.artifacts.all()];
  const purged = [...all.values()].flatMap(({ versions }) => [...versions.values()].filter(({ purge }) => purge));
  const artifacts = new Set([...purged, ...derivedFrom(all, purged)].map(({ artifact }) => artifact));
  for (const files of await jobFilesIn(exchange)) await eraseIfTainted(session, files, artifacts);
  await freeOrphans(exchange);
}

/** The same for the jobs that this clone made, wherever they are, and that may have rows of these artifacts. */
export async function eraseOwnJobs(session: Session, artifacts: ReadonlySet<string>): Promise<void> {
  for (const files of await jobFilesOf(session)) {
    try {
      await eraseIfTainted(session, files, artifacts);
    } catch (error) {
      if (files.exchange.via === undefined || !hasCode(error, "remote_unavailable", "remote_refused")) throw error;
      session.warn(
        `The job ${files.id} may hold purged rows. ${error.message} Remove it with 'gto job drop ${files.id}'.`,
      );
    }
  }
  await freeOrphans(await Exchange.open(session, undefined));
}

/** What a task saved as its job was being removed. */
async function freeOrphans(exchange: Exchange): Promise<void> {
  for (const id of new Set((await exchange.list()).map(({ path }) => path.split("/")[0] ?? ""))) {
    const files = new JobFiles(exchange, id, "", undefined);
    if (JOB_ID.test(id) && !(await files.exists())) await files.remove();
  }
}
