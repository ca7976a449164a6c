import { randomBytes } from "node:crypto";
import { compareText } from "../../base/collections.js";
import { GtoError, hasCode } from "../../base/errors.js";
import { isRecord, parseJson } from "../../base/json.js";
import type { Session } from "../../session/session.js";
import { Exchange } from "./exchange.js";
import { JOB_FORMAT, Job, type JobDescription } from "./job.js";
import { DESCRIPTION, ENTRIES, type JobEntry, JobFiles } from "./job-files.js";

export const JOB_ID = /^[0-9a-z]{9}-[0-9a-f]{8}$/;

async function entryOf(exchange: Exchange, id: string): Promise<JobEntry | undefined> {
  const bytes = JOB_ID.test(id) ? await exchange.read(`${ENTRIES}/${id}`) : undefined;
  const entry = bytes && parseJson(bytes.toString());
  return isRecord(entry) && typeof entry.chain === "string" ? (entry as unknown as JobEntry) : undefined;
}

async function entriesIn(exchange: Exchange, chain: string | undefined): Promise<[string, JobEntry][]> {
  const entries: [string, JobEntry][] = [];
  for (const { path } of await exchange.within(ENTRIES).list()) {
    const entry = await entryOf(exchange, path);
    if (entry && entry.chain === (chain ?? entry.chain)) entries.push([path, entry]);
  }
  return entries;
}

/** The directories of the jobs that are in one place, whole or not. */
export async function jobFilesIn(exchange: Exchange, chain?: string): Promise<JobFiles[]> {
  const entries = (await entriesIn(exchange, chain)).filter(([, { via }]) => via === undefined);
  return entries.map(([id, entry]) => new JobFiles(exchange, id, entry.chain, undefined));
}

/** Those that this clone made, wherever they are, and those at `via`; oldest first. */
export async function jobFilesOf(session: Session, chain?: string, via?: string): Promise<JobFiles[]> {
  const home = await Exchange.open(session, undefined);
  const found = new Map<string, JobFiles>();
  for (const files of via === undefined ? [] : await jobFilesIn(await Exchange.open(session, via), chain))
    found.set(files.id, files);
  for (const [id, entry] of await entriesIn(home, chain)) {
    try {
      found.set(id, new JobFiles(await Exchange.open(session, entry.via), id, entry.chain, home));
    } catch (error) {
      if (!hasCode(error, "no_remote")) throw error;
      session.warn(`The job ${id} of ${entry.chain} is passed over. ${error.message}`);
    }
  }
  return [...found.values()].sort((a, b) => compareText(a.id, b.id));
}

export async function jobsOf(session: Session, chain?: string, via?: string): Promise<Job[]> {
  const jobs = await Promise.all((await jobFilesOf(session, chain, via)).map(Job.of));
  return jobs.filter((job) => job !== undefined);
}

export async function openJobsOf(session: Session, chain?: string, via?: string): Promise<Job[]> {
  const open = [];
  for (const job of await jobsOf(session, chain, via)) if (await job.isOpen()) open.push(job);
  return open;
}

/** It reads no listing. */
export async function jobNamed(session: Session, id: string, via: string | undefined): Promise<Job> {
  const first = await Exchange.open(session, via);
  const entry = await entryOf(first, id);
  const exchange = entry?.via === undefined ? first : await Exchange.open(session, entry.via);
  const job = entry && (await Job.of(new JobFiles(exchange, id, entry.chain, undefined)));
  if (job) return job;
  throw new GtoError("not_found", `There is no job ${id} in ${exchange.location}.`, {
    hint: "A job is removed once its version is saved. One that is in a data remote needs --via.",
  });
}

/** A directory for a job, which nobody runs until it is published. */
export async function newJob(session: Session, chain: string, via: string | undefined): Promise<JobFiles> {
  const [home, exchange] = [await Exchange.open(session, undefined), await Exchange.open(session, via)];
  const id = `${Math.floor(session.host.now()).toString(36).padStart(9, "0")}-${randomBytes(4).toString("hex")}`;
  await exchange.write(`${ENTRIES}/${id}`, JSON.stringify({ chain } satisfies JobEntry));
  if (exchange.location !== home.location)
    await home.write(`${ENTRIES}/${id}`, JSON.stringify({ chain, via: exchange.via } satisfies JobEntry));
  return new JobFiles(exchange, id, chain, home);
}

export async function publishJob(
  session: Session,
  files: JobFiles,
  rest: Omit<JobDescription, "format" | "id" | "chain" | "created">,
): Promise<Job> {
  const description = { format: JOB_FORMAT, id: files.id, chain: files.chain, created: session.host.now(), ...rest };
  await files.writeJson(DESCRIPTION, description);
  return new Job(files, description);
}
