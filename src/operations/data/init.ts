import { join } from "node:path";
import { GtoError } from "../../base/errors.js";
import { lstatIfPresent, pathWithin, realLocation, writeAtomically } from "../../base/files.js";
import type { Task } from "../../base/task.js";
import { editFile } from "../../changes/edit-file.js";
import type { FileStep } from "../../changes/install-hook.js";
import { planHook } from "../../changes/install-hook.js";
import { checkWorkflow, workflowFiles } from "../../changes/install-workflow.js";
import { PROJECT_FILE, SETTINGS_FILE } from "../../config/files.js";
import { SKILL_FILES, SKILL_TEMPLATE } from "../../config/skill.js";
import { ANNOTATION_TEMPLATE, PROJECT_TEMPLATE, SETTINGS_TEMPLATE } from "../../config/templates.js";
import { isLeftOut } from "../../git/checkout.js";
import type { Session } from "../../session/session.js";

export interface InitOptions extends Task {
  /** Also install a pre-push hook that uploads a tag's data before Git sends the tag. */
  hook?: boolean;
  /** The program and arguments by which the hook starts gto-ts. Default: `gto-ts` on the PATH. */
  hookCommand?: readonly string[];
  /** Also write a GitHub workflow that runs on registry tags, and a copy of the Action for it. */
  workflow?: boolean;
  /** Write the workflow for the Action that is hosted at `OWNER/REPO` or `OWNER/REPO@REF`, and no copy. */
  action?: string;
  /** Also write a SKILL.md, which tells coding agents how to use the registry. */
  skill?: boolean;
  dryRun?: boolean;
}

export interface Initialized {
  created: string[];
  /** The files that were there already, and are untouched. */
  kept: string[];
  dry_run: boolean;
}

export async function init(session: Session, options: InitOptions): Promise<Initialized> {
  const { workTree } = session.git.layout;
  if (!workTree && session.workspace.keepsChanges)
    throw new GtoError("refused", "A bare repository has no work tree to write to.", { hint: "Run this in a clone." });
  if (options.hook && !workTree)
    throw new GtoError("usage", "A hook belongs to a clone, so --hook cannot go with -r URL.");
  const templates = Object.entries({
    [SETTINGS_FILE]: SETTINGS_TEMPLATE,
    [PROJECT_FILE]: PROJECT_TEMPLATE,
    [(await session.settings()).annotationFile]: ANNOTATION_TEMPLATE,
  }).map(([file, text]) => [file, Buffer.from(text)] as const);
  const workflow = options.workflow || options.action !== undefined ? await workflowFiles(session, options.action) : [];
  const hook = options.hook && workTree ? await planHook(session, workTree, options.hookCommand ?? ["gto-ts"]) : [];
  const skill = options.skill ? SKILL_FILES.map((file) => [file, Buffer.from(SKILL_TEMPLATE)] as const) : [];
  const steps: FileStep[] = [];
  for (const [file, bytes] of [...templates, ...skill, ...workflow]) steps.push(await planFile(session, file, bytes));

  const result: Initialized = { created: [], kept: [], dry_run: Boolean(options.dryRun) };
  for (const { path, write } of [...steps, ...hook]) {
    if (!result.dry_run) await write?.();
    (write ? result.created : result.kept).push(path);
  }
  if (workflow.length > 0) await checkWorkflow(session, workflow);
  return result;
}

async function planFile(session: Session, path: string, bytes: Buffer): Promise<FileStep> {
  const { workTree } = session.git.layout;
  if (workTree && lstatIfPresent(join(workTree, path))) return { path };
  const unseen = !workTree || (await isLeftOut(session.git, path));
  if (unseen && (await isCommitted(session, path))) return { path };
  return {
    path,
    write: () => (workTree ? writeInWorkTree(session, workTree, path, bytes) : publishFile(session, path, bytes)),
  };
}

async function isCommitted(session: Session, path: string): Promise<boolean> {
  const head = await session.git.resolveCommit("HEAD");
  return head !== undefined && (await session.git.listFiles(head, path)).length > 0;
}

/** The Action is larger than a configuration file may be. */
async function writeInWorkTree(session: Session, workTree: string, path: string, bytes: Buffer): Promise<void> {
  const target = realLocation(join(workTree, path));
  if (pathWithin(workTree, target)?.split("/").includes(".git") !== false)
    throw new GtoError("unsafe_path", `${path} leads out of the work tree, to ${target}.`);
  await writeAtomically(target, bytes);
  session.emit({ type: "file_written", path: join(workTree, path) });
}

async function publishFile(session: Session, path: string, bytes: Buffer): Promise<void> {
  await editFile(session, path, `Add ${path}`, {}, async (present) => (present ? undefined : bytes));
  session.workspace.refresh();
}
