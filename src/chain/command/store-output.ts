import { rmSync } from "node:fs";
import { join } from "node:path";
import { hasCode } from "../../base/errors.js";
import { readIfPresent, realLocation, writeAtomically } from "../../base/files.js";
import { parseJson } from "../../base/json.js";
import { temporaryName } from "../../base/owner.js";
import { listed } from "../../base/wording.js";
import { storeAccess } from "../../data/store-access.js";
import type { Column } from "../../registry/facts.js";
import type { Session } from "../../session/session.js";
import { ContentReader } from "../../store/content-reader.js";
import type { LocalStore } from "../../store/local/local-store.js";
import { withLocalWriter } from "../../store/local/local-writer.js";
import { SCRATCH } from "../../store/local/store-lock.js";
import { Wholeness } from "../../store/local/wholeness.js";
import { buildTree, type Tree } from "../../store/manifest.js";
import { schemaOf } from "../../tables/snapshot-schema.js";
import { editedAmong, type Imported } from "../code/run-time-imports.js";
import { type Changes, changesIn } from "../code/step-files.js";
import { keyOf, type PreparedCommand } from "./prepare-command.js";
import { type CommandJob, holdsFile, runCommand } from "./run-command.js";
import { storeOutput } from "./store-directory.js";

/** What a command made. Its files are in the store. */
export interface StoredOutput {
  readonly tree: Tree;
  readonly metrics: Readonly<Record<string, number>>;
  readonly schema?: readonly Column[];
  /** The modules that it loaded, and that reading its code did not find. */
  readonly imported: Imported;
  /** Whether an earlier run made it, and could not save it as a version. */
  readonly reused: boolean;
  /** Whether its code changed while it ran. */
  readonly unsettled: boolean;
}

interface Finished extends Pick<StoredOutput, "metrics" | "schema" | "imported"> {
  readonly key: string;
  readonly digest: string;
}

const recordIn = (home: string): string => join(home, "finished");

/** What an earlier run here made of this very command, and could not save as a version. */
export async function earlierOutput(
  store: LocalStore,
  prepared: PreparedCommand,
  home: string,
): Promise<StoredOutput | undefined> {
  const earlier = parseJson(readIfPresent(recordIn(home))?.toString() ?? "") as Finished | undefined;
  if (earlier?.key !== keyOf(prepared) || editedAmong(earlier.imported, prepared.root).length > 0) return undefined;
  const tree = await wholeTree(store, earlier.digest);
  return tree && { ...earlier, tree, reused: true, unsettled: false };
}

/**
 * Runs a command and stores its output. The caller keeps gc away, and removes `home` once there is a version. Until then
 * it has the checkpoints of a command that failed, or the word that saves the next run from repeating one that did not.
 */
export async function storedOutput(
  session: Session,
  job: Omit<CommandJob, "inputs"> & { prepared: PreparedCommand },
): Promise<StoredOutput | { problem: string }> {
  const { prepared } = job;
  const access = await storeAccess(session);
  const inputs = realLocation(join(access.store.path(SCRATCH), temporaryName()));
  try {
    const { output, ...result } = await runCommand({ ...job, inputs });
    const failed = (problem: string): { problem: string } => ({
      problem: holdsFile(output) ? `${problem}. What it wrote is in ${output} until the next run` : problem,
    });
    if ("problem" in result) return failed(result.problem);
    const unsettled = warnOfChanges(session, prepared, { ...result, changes: changesIn(prepared.code) });
    const tree = await withLocalWriter(access, (sink) => storeOutput(session, sink, output, inputs)).catch(
      (error: unknown) => (hasCode(error, "unsafe_path", "source_changed") ? error : Promise.reject(error)),
    );
    if (tree instanceof Error) return failed(tree.message.replace(/\.$/, ""));
    const made = { ...result, schema: await schemaOf(session, tree, output) };
    if (!unsettled)
      await writeAtomically(
        recordIn(job.home),
        JSON.stringify({ key: keyOf(prepared), digest: tree.digest, ...made } satisfies Finished),
      );
    rmSync(output, { recursive: true, force: true });
    return { ...made, tree, reused: false, unsettled };
  } finally {
    rmSync(inputs, { recursive: true, force: true });
  }
}

/** Undefined if it has been collected or damaged since. */
async function wholeTree(store: LocalStore, digest: string): Promise<Tree | undefined> {
  try {
    const manifest = store.readManifest(digest);
    if (!manifest) return undefined;
    await new Wholeness(store).assert(manifest);
    return buildTree(manifest.shape, await new ContentReader(store, manifest).entries());
  } catch (error) {
    if (!hasCode(error, "damaged", "missing_data")) throw error;
    return undefined;
  }
}

/** Whether the hashes may not say what the command used. `changes` are those that were seen where it ran. */
export function warnOfChanges(
  session: Session,
  { plan, root }: PreparedCommand,
  { changes: { programs, others: files }, imported }: { changes: Changes; imported: Imported },
): boolean {
  const others = [...files, ...editedAmong(imported, root)];
  if (programs.length + others.length === 0) return false;
  const remedy =
    others.length > 0 ? ` If the command itself writes there, leave it out with deps: ["!${others[0]}"].` : "";
  session.warn(
    `${listed([...programs, ...others])} changed while ${plan.command} was running. That counts as its code, so the next run runs it again.${remedy}`,
  );
  return true;
}
