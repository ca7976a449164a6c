// The coordinator's side of a command that runs elsewhere.
import { rmSync } from "node:fs";
import { join, relative } from "node:path";
import { GtoError, hasCode, must } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { temporaryName } from "../../base/owner.js";
import { listed } from "../../base/wording.js";
import type { Job } from "../../data/jobs/job.js";
import type { JobFiles } from "../../data/jobs/job-files.js";
import { readFromJob, writeToJob } from "../../data/jobs/job-store.js";
import { newJob } from "../../data/jobs/jobs.js";
import { storeAccess } from "../../data/store-access.js";
import { annotationRoot } from "../../data/work-paths.js";
import type { Session } from "../../session/session.js";
import { SCRATCH, withReadLock } from "../../store/local/store-lock.js";
import { buildTree } from "../../store/manifest.js";
import { downloadVersions } from "../../store/remote/download.js";
import type { FileSet } from "../../tables/file-set.js";
import { othersAmong } from "../code/run-time-imports.js";
import { hashesOf } from "../code/step-files.js";
import type { ChainJobs } from "../shards/chain-jobs.js";
import { FileRoutes } from "../shards/file-routes.js";
import { assertTiesAllow } from "../shards/job-ties.js";
import { type Placement, Waiting } from "../shards/placer.js";
import { type CommandOutcome, type CommandWork, listingOf, type ShippedInput } from "./command-work.js";
import { copyInput } from "./copy-input.js";
import { keyOf, type PreparedCommand } from "./prepare-command.js";
import { storeDirectory } from "./store-directory.js";
import { type StoredOutput, warnOfChanges } from "./store-output.js";

export interface Sending {
  readonly prepared: PreparedCommand;
  readonly jobs: ChainJobs;
  readonly retries: number;
  /** The data remote that the run was told to read from. */
  readonly remote: string | undefined;
}

/** A job whose task has done this very command, or undefined if the command is to run here. It takes no lock on the store. */
export async function finishedJob(session: Session, sending: Sending): Promise<Job | undefined> {
  const { prepared, jobs } = sending;
  const code = keyOf(prepared);
  await jobs.keepOnly([code]);
  for (const job of jobs.withResultsOf(prepared.definition)) {
    const outcome = job.description.code === code ? await outcomeOf(job) : undefined;
    if (!outcome) continue;
    const others = othersAmong(outcome.imported, prepared.root);
    if (others.length === 0) return job;
    const ran = `The job ${job.id} ran ${prepared.plan.command} with another ${listed(others)} than is here.`;
    session.warn(`${ran} Its output is not used.`);
    await jobs.giveUp(job);
  }
  const [open] = await jobs.openFor(prepared.definition, code);
  const placement = await jobs.placer?.place(jobs.chain, prepared.plan, open);
  if (!placement) return undefined;
  const job = open ?? (await publish(session, sending, placement));
  await jobs.finish(placement, job);
  return job;
}

/** Undefined until its task is done. */
async function outcomeOf(job: Job): Promise<CommandOutcome | undefined> {
  return must((await job.states())[0]).outcome as unknown as CommandOutcome | undefined;
}

async function publish(session: Session, sending: Sending, placement: Placement): Promise<Job> {
  const { prepared, jobs, retries, remote } = sending;
  const { cluster: _, ...plan } = prepared.plan;
  if (placement.shards(1) === 0) throw new Waiting(`no job has been prepared for ${plan.command}`);
  await assertTiesAllow(session, { chain: jobs.chain, sets: prepared.sets, via: placement.via, remote });
  const files = await newJob(session, jobs.chain, placement.via);
  try {
    const routes = new FileRoutes(session, files.exchange, remote);
    const inputs: ShippedInput[] = [];
    for (const [position, { name }] of prepared.inputs.entries())
      inputs.push(await shipInput(session, files, routes, name, must(prepared.sets[position])));
    const root = relative(annotationRoot(session), prepared.root).replaceAll("\\", "/");
    const work: CommandWork = { plan, root, params: prepared.params, hashes: hashesOf(prepared.code), inputs, retries };
    return await jobs.publish(files, {
      kind: "command",
      step: prepared.definition,
      code: keyOf(prepared),
      label: plan.command,
      digests: inputs.flatMap(({ source }) => ("directory" in source ? source.digest : [])),
      shards: [{ rows: 1, parts: 0 }],
      work: work as unknown as Json,
    });
  } catch (error) {
    // The first failure is the one to tell of, and the next run removes what is left.
    await files.remove().catch(() => {});
    throw error;
  }
}

async function shipInput(
  session: Session,
  job: JobFiles,
  routes: FileRoutes,
  name: string,
  set: FileSet,
): Promise<ShippedInput> {
  const { source } = await routes.routeOf(set);
  if (source.kind === "store") return { name, source, glob: set.glob };
  if (source.kind !== "carried") {
    await job.writeJson(listingOf(name), await set.files());
    return { name, source };
  }
  const access = await storeAccess(session);
  const copy = join(access.store.path(SCRATCH), temporaryName());
  return withReadLock(access, async () => {
    try {
      await copyInput(set, copy, session);
      const { digest } = await writeToJob(job, session.signal, (sink) => storeDirectory(session, sink, copy));
      return { name, source: { kind: "carried", digest } };
    } finally {
      rmSync(copy, { recursive: true, force: true });
    }
  });
}

/** Copies the output of a finished job into the local store. The caller keeps gc away. */
export async function gatherCommand(session: Session, prepared: PreparedCommand, job: Job): Promise<StoredOutput> {
  const outcome = must(await outcomeOf(job));
  try {
    const content = await readFromJob(job, session.signal, outcome.digest);
    const { source, manifest } = content;
    await downloadVersions(await storeAccess(session), source, [manifest], { ...session, onStored() {} });
    const tree = buildTree(manifest.shape, await content.entries());
    return { ...outcome, tree, reused: false, unsettled: warnOfChanges(session, prepared, outcome) };
  } catch (error) {
    if (!hasCode(error, "damaged", "missing_data")) throw error;
    await job.reset([0]);
    throw new GtoError("damaged", `The output of the job ${job.id} cannot be used. ${error.message}`, {
      hint: "Run the chain again, which runs its command again.",
      cause: error,
    });
  }
}
