import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { GtoError } from "../base/errors.js";
import { listIfPresent, readIfPresent, statIfPresent } from "../base/files.js";
import { counted, listed } from "../base/wording.js";
import { ACTION_DIRECTORY, WORKFLOW_FILE, workflowTemplate } from "../config/templates.js";
import type { Session } from "../session/session.js";

const LOCAL_ACTION = `./${ACTION_DIRECTORY}`;
/** Not below `dist/`, which many repositories ignore. */
const BUNDLE = `${ACTION_DIRECTORY}/main.cjs`;
/** What 0.1 wrote into workflows. Whoever registers that account can run code in them. */
const UNOWNED = /^[^#\n]*uses:\s*["']?gto-ts\/gto-ts\b/m;
const HOSTED = /^([a-z\d][\w-]*\/[\w.-]+)((?:\/[\w.-]+)*)(@\w[\w./+-]*)?$/i;

/** The `uses:` line for `OWNER/REPO`, which may go on with a directory and an `@ref`. */
function hostedAction(text: string): string {
  const [, repository, directory, ref = "@v1"] = HOSTED.exec(text) ?? [];
  if (repository) return `${repository}${directory || "/action"}${ref}`;
  throw new GtoError("usage", `'${text}' does not name a repository on GitHub.`, {
    hint: "Give the one that hosts your copy of gto-ts, as OWNER/REPO or OWNER/REPO@REF.",
  });
}

function bundledAction(): [string, Buffer][] {
  try {
    const root = dirname(createRequire(import.meta.url).resolve("gto-ts/package.json"));
    const manifest = readFileSync(join(root, "action", "action.yml"), "utf8").replace("main: dist/", "main: ");
    return [
      [BUNDLE, gunzipSync(readFileSync(join(root, "dist", "action.cjs.gz")))],
      [`${ACTION_DIRECTORY}/action.yml`, Buffer.from(manifest)],
    ];
  } catch (cause) {
    throw new GtoError("missing_dependency", "This installation of gto-ts has no Action to copy.", {
      hint: "Install the whole package, or name a hosted copy with --action OWNER/REPO.",
      cause,
    });
  }
}

/** The files that a workflow needs. It comes last, so that no commit has it without its Action. */
export async function workflowFiles(session: Session, action: string | undefined): Promise<[string, Buffer][]> {
  const uses = action === undefined ? LOCAL_ACTION : hostedAction(action);
  const present = (await session.readConfig(WORKFLOW_FILE))?.toString();
  const workflow: [string, Buffer] = [WORKFLOW_FILE, Buffer.from(workflowTemplate(uses))];
  const unsafe = await workflowsMatching(session, UNOWNED);
  if (unsafe.length > 0) {
    session.warn(
      `${listed(unsafe)} takes its Action from gto-ts/gto-ts, an account that anyone could register. Change that line to 'uses: ${uses}'.`,
    );
  }
  if (action !== undefined && present?.includes(uses) === false && !unsafe.includes(WORKFLOW_FILE))
    session.warn(`${WORKFLOW_FILE} is not overwritten. Change it to 'uses: ${uses}'.`);
  const needsCopy = action === undefined && (present === undefined || present.includes(uses) || unsafe.length > 0);
  return needsCopy ? [...bundledAction(), workflow] : [workflow];
}

async function workflowsMatching(session: Session, pattern: RegExp): Promise<string[]> {
  const [{ workTree }, directory] = [session.git.layout, dirname(WORKFLOW_FILE)];
  const names = workTree ? listIfPresent(join(workTree, directory)).filter((name) => /\.ya?ml$/.test(name)) : [];
  const matching: string[] = [];
  for (const file of new Set([WORKFLOW_FILE, ...names.map((name) => `${directory}/${name}`)]))
    if (pattern.test((await session.readConfig(file))?.toString() ?? "")) matching.push(file);
  return matching;
}

/** GitHub takes a tag's workflow, and a copied Action, from the tagged commit. Warns of what would keep them from it. */
export async function checkWorkflow(session: Session, files: readonly [string, Buffer][]): Promise<void> {
  const git = session.systemGit;
  const { workTree } = git.layout;
  const paths = files.map(([path]) => path);
  if (workTree) {
    const ignored = (await git.try(["check-ignore", "--", ...paths])).stdout.toString().split("\n").filter(Boolean);
    if (ignored.length > 0)
      session.warn(
        `Git ignores ${listed(ignored)}. The workflow needs them committed: git add -f ${ignored.join(" ")}`,
      );
    const [, bundle] = files.find(([path]) => path === BUNDLE) ?? [];
    const copy = bundle && statIfPresent(join(workTree, BUNDLE)) && readIfPresent(join(workTree, BUNDLE));
    if (copy && copy.toString().replaceAll("\r\n", "\n") !== bundle.toString().replaceAll("\r\n", "\n"))
      session.warn(`${ACTION_DIRECTORY} is from another build of gto-ts. To update it, delete it and run this again.`);
  }

  const artifacts = [...(await session.repository.artifacts.all()).values()].filter(({ active }) => active);
  const versions = artifacts.flatMap((artifact) => artifact.sortedVersions(({ active }) => active));
  if (versions.length === 0) return;
  const input = versions.flatMap(({ commit }) => paths.map((path) => `${commit}:${path}\n`)).join("");
  const answers = await git.run(["cat-file", "--batch-check"], { input });
  const bare = new Set(answers.match(/^\w+(?=:.* missing$)/gm));
  const lacking = versions.filter(({ commit }) => bare.has(commit)).map(({ label }) => label);
  if (lacking.length > 0) {
    session.warn(
      `The workflow cannot run for ${counted(lacking.length, "version")} (${listed(lacking)}), even on a new assignment: ` +
        `GitHub takes it${paths.includes(BUNDLE) ? " and the Action" : ""} from the version's own commit. ` +
        "Deploy those from a workflow on a branch, with the Action's 'spec' input.",
    );
  }
}
