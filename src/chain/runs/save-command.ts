import { rmSync } from "node:fs";
import { join } from "node:path";
import { isMetBy, type Saved } from "../../changes/save-versions.js";
import { storeAccess } from "../../data/store-access.js";
import { dataOf } from "../../data/version-data.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import { withReadLock } from "../../store/local/store-lock.js";
import { buildTree } from "../../store/manifest.js";
import { hashesOf } from "../code/step-files.js";
import type { PreparedCommand } from "../command/prepare-command.js";
import { finishedJob, gatherCommand } from "../command/send-command.js";
import { earlierOutput, type StoredOutput, storedOutput } from "../command/store-output.js";
import type { RowFailure } from "../engine/run-step.js";
import { shortHash } from "../engine/step-identity.js";
import { type Provenance, provenanceOf, type RowCounts } from "./chain-record.js";
import { type Job, saveChainVersion, unrecorded } from "./chain-version.js";
import { environmentFor, retriesOf } from "./evaluate-chain.js";

/** `current` is the latest version, if the command would make just that again. */
export async function saveCommand(
  session: Session,
  job: Job<PreparedCommand>,
  current: Version | undefined,
): Promise<{ counts: RowCounts; failures: RowFailure[]; saved?: Saved["versions"][number] }> {
  const { chain, options, home, jobs } = job;
  const { command, deps } = chain.plan;
  const hashes = hashesOf(chain.code);
  const files = hashes.map(([name]) => name);
  const access = await storeAccess(session);
  const { signal, onProgress } = session;
  const running = { prepared: chain, home: join(home, "command"), signal, onProgress, retries: retriesOf(options) };
  const earlier = (): Promise<StoredOutput | undefined> => earlierOutput(access.store, chain, running.home);
  const isMade = current !== undefined || (await earlier()) !== undefined;
  // A task may wait for days, and gc is not kept away meanwhile.
  const done = isMade ? undefined : await finishedJob(session, { ...running, jobs, remote: options.remote });
  const make = async (): Promise<StoredOutput | { problem: string }> => {
    if (current) return outputOf(session, current, job);
    if (done) return gatherCommand(session, chain, done);
    return (await earlier()) ?? storedOutput(session, { ...running, env: environmentFor(session, chain.root, files) });
  };
  return withReadLock(access, async () => {
    const output = await make();
    if ("problem" in output) {
      const failures = [{ step: command, row: "", error: output.problem }];
      return { counts: { processed: 0, reused: 0, failed: 1 }, failures };
    }
    const { reused, unsettled, tree, metrics, schema, imported } = output;
    const counts = { processed: reused ? 0 : 1, reused: reused ? 1 : 0, failed: 0 };
    const provenance: Provenance = {
      definition: chain.definition,
      module: chain.module ?? null,
      inputs: chain.inputs,
      ...(chain.module ? { watched: [{ label: command, command, deps, hash: shortHash(hashes) }] } : {}),
      ...(unsettled ? { unsettled } : {}),
      command: {
        label: command,
        code: shortHash([command, hashes]),
        files: [...files, ...imported.map(([name]) => name)].sort().slice(0, 100),
        ...(imported.length > 0 ? { imported } : {}),
      },
      steps: [],
      rows: 0,
      ...counts,
    };
    const saved = await saveChainVersion(session, job, { tree, provenance, metrics, schema });
    rmSync(home, { recursive: true, force: true });
    return { counts, failures: [], saved };
  });
}

/** The data is fetched only if another version is to be made of it. */
async function outputOf(session: Session, version: Version, job: Job<PreparedCommand>): Promise<StoredOutput> {
  const data = await dataOf(session, version, { remote: job.options.remote });
  const tree = buildTree(data.root.shape, await data.entries());
  if (!isMetBy(version, job.options) || unrecorded(version, job.given).length > 0) await data.whole();
  const { metrics = {}, schema } = version.facts;
  const imported = provenanceOf(version)?.command?.imported ?? [];
  return { tree, metrics, schema, imported, reused: true, unsettled: false };
}
