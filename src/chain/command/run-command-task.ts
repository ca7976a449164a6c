// The task's side of a command that runs elsewhere.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { GtoError, hasCode } from "../../base/errors.js";
import { realLocation } from "../../base/files.js";
import type { Json } from "../../base/json.js";
import { ownedName } from "../../base/owner.js";
import type { Job } from "../../data/jobs/job.js";
import { readFromJob, writeToJob } from "../../data/jobs/job-store.js";
import { selectEntries } from "../../data/version-data.js";
import { annotationRoot } from "../../data/work-paths.js";
import { writeEntries } from "../../files/write-files.js";
import type { Session } from "../../session/session.js";
import { ContentReader } from "../../store/content-reader.js";
import { schemaOf } from "../../tables/snapshot-schema.js";
import { Sources } from "../../tables/sources.js";
import { importedAmong } from "../code/run-time-imports.js";
import { type CodeContext, type CodeFile, changesIn, hashesOf, namedCode } from "../code/step-files.js";
import type { Scratch } from "../engine/step-rows.js";
import { environmentFor } from "../runs/evaluate-chain.js";
import { codeContext } from "../runs/prepare-chain.js";
import { damagedJob } from "../shards/carried-files.js";
import { assertSameFiles, otherCode } from "../shards/load-step.js";
import type { ShardCounts } from "../shards/run-shard.js";
import { Saver } from "../shards/saver.js";
import { holderOf, type PlacedFile, storeOf } from "../shards/shard-files.js";
import { type CommandOutcome, type CommandWork, listingOf, type ShippedInput } from "./command-work.js";
import type { InputFiles } from "./copy-input.js";
import { holdsFile, runCommand } from "./run-command.js";
import { storeOutput } from "./store-directory.js";

/** An engine signals every process of a task, and the command may be seen to end first. */
const SIGNAL_LAG_MS = 300;

export async function runCommandTask(session: Session, job: Job, space: Scratch): Promise<ShardCounts> {
  if ((await job.missing()).length === 0) return { processed: 0, skipped: 1, failed: 0 };
  const work = job.description.work as unknown as CommandWork;
  const { plan, params, retries } = work;
  const root = resolve(annotationRoot(session), work.root);
  const context = codeContext(session, await Sources.open(session, root, {}));
  const code = await sameCode(job, work, context);
  await job.report(0, { state: "started", answered: 0 });
  const sets: InputFiles[] = [];
  for (const input of work.inputs) sets.push(await filesOf(session, job, input));
  // On a shared disk, the checkpoints of a command that fails outlast its task.
  const home = job.directory ? join(job.directory, "output", ownedName()) : space.newFile("");
  const inputs = realLocation(space.newFile(""));
  // A command may run for days, which must not go on once a purge has removed its job.
  const watch = new Saver(async () => {
    if (!(await job.exists().catch(() => true))) throw new GtoError("not_found", `The job ${job.id} has been removed.`);
  });
  const signal = AbortSignal.any([watch.signal, ...(session.signal ? [session.signal] : [])]);
  watch.start();
  const { output, ...result } = await runCommand({
    prepared: {
      ...{ plan, root, params, inputs: work.inputs, sets },
      importedAmong: (paths, since) => importedAmong(paths, since, { files: code, deps: plan.deps }, context),
    },
    ...{ home, inputs, retries, signal },
    env: environmentFor(
      session,
      root,
      work.hashes.map(([name]) => name),
    ),
  }).finally(() => watch.stop());
  watch.signal.throwIfAborted();
  if ("problem" in result) {
    await setTimeout(SIGNAL_LAG_MS, undefined, { signal: session.signal });
    const left = job.directory && holdsFile(output) ? ` What it wrote is in ${output} until the job is removed.` : "";
    throw new GtoError("chain_failed", `${plan.command} failed: ${result.problem}.${left}`);
  }
  const changes = changesIn(code);
  const tree = await writeToJob(job, session.signal, (sink) => storeOutput(session, sink, output, inputs));
  const outcome: CommandOutcome = {
    ...result,
    digest: tree.digest,
    schema: await schemaOf(session, tree, output),
    changes,
  };
  await job.report(0, { state: "done", answered: 1, outcome: outcome as unknown as Json });
  rmSync(home, { recursive: true, force: true });
  return { processed: 1, skipped: 0, failed: 0 };
}

async function sameCode(job: Job, { plan, hashes }: CommandWork, context: CodeContext): Promise<CodeFile[]> {
  const code = await namedCode({ label: plan.command, command: plan.command, deps: plan.deps }, context).catch(
    (error: unknown) =>
      Promise.reject(hasCode(error, "not_found") ? otherCode(job, error.message.replace(/\.$/, "")) : error),
  );
  assertSameFiles(job, hashesOf(code), hashes);
  return code;
}

async function filesOf(session: Session, job: Job, { name, source, glob }: ShippedInput): Promise<InputFiles> {
  if (source.kind === "directory" || source.kind === "bucket") {
    const files = await job.readJson<PlacedFile[]>(listingOf(name));
    if (!files) throw damagedJob(job, listingOf(name));
    return holderOf(session, source, files, { job, shard: 0 });
  }
  const open = async (): Promise<ContentReader> => {
    if (source.kind === "carried") return readFromJob(job, session.signal, source.digest);
    const store = await storeOf(session, source);
    const manifest = await store.readManifest(source.digest, true);
    if (!manifest) throw new GtoError("missing_data", `The data of ${source.label} is no longer at ${store.location}.`);
    return new ContentReader(store, manifest);
  };
  return {
    async writeInto(directory) {
      const content = await open();
      const data = { root: content.manifest, entries: content.entries.bind(content) };
      await writeEntries(content, await selectEntries(data, glob ? [glob] : []), directory, session);
    },
  };
}
