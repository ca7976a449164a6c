import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import pMap from "p-map";
import { compareText, distinct } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { listIfPresent, readIfPresent } from "../../base/files.js";
import type { Task } from "../../base/task.js";
import { listed, redact } from "../../base/wording.js";
import { provenanceOf } from "../../chain/runs/chain-record.js";
import { findDataRemote } from "../../data/data-remote.js";
import { StorageSurvey } from "../../data/retention/storage-survey.js";
import { findGitRemote } from "../../git/git-remote.js";
import { SystemGit } from "../../git/system-git.js";
import type { Facts } from "../../registry/facts.js";
import { FamilyTree } from "../../registry/lineage.js";
import { Artifact } from "../../registry/resolver.js";
import type { Version } from "../../registry/version.js";
import { siteFiles } from "../../report/site.js";
import { MARK, PAGE_NAME, type Subject } from "../../report/subject.js";
import { annotationOf } from "../../session/annotations.js";
import { loadImports } from "../../session/imports.js";
import type { Session } from "../../session/session.js";
import { shownFacts, usesDvc } from "../../session/shown-facts.js";

export interface ReportOptions extends Task {
  /** The directory to write. Files in it that no report wrote are left alone. */
  output: string;
  /** Default: the repository's name. */
  title?: string;
  /** Show what this data remote stores, and not the local store. */
  remote?: string;
  dryRun?: boolean;
}

export interface Report {
  /** The page to open. */
  path: string;
  artifacts: number;
  files: number;
  dry_run: boolean;
}

/** Of each artifact. Each costs a few Git processes, once. */
const MOST_DVC_VERSIONS = 50;

export async function report(session: Session, options: ReportOptions): Promise<Report> {
  if (!options.output) throw new GtoError("usage", "Name the directory to write, with -o.");
  const directory = resolve(session.host.cwd, options.output);
  const artifacts = await session.repository.artifacts.all();
  const tagged = [...artifacts.values()].filter(({ events }) => events.length > 0).map(({ name }) => name);
  await loadImports(
    session,
    [...artifacts.values()].flatMap((artifact) => [...artifact.versions.values()]),
  );
  const remote = options.remote === undefined ? undefined : await findDataRemote(session, options.remote);
  const survey = new StorageSurvey(session, remote);
  const subjects: Subject[] = [];
  for (const name of distinct([...tagged, ...((await session.annotations())?.names() ?? [])]).sort(compareText)) {
    const artifact = artifacts.get(name) ?? new Artifact(name);
    const recorded = artifact.latest?.facts.digest ? artifact.latest.commit : undefined;
    const annotation =
      (await annotationOf(session, name)) ?? (recorded ? await annotationOf(session, name, recorded) : undefined) ?? {};
    subjects.push({
      artifact,
      annotation: { ...annotation, path: annotation.path && redact(annotation.path) },
      known: await knownOf(session, artifact),
      storage: await survey.of(artifact),
      runs: new Map(
        [...artifact.versions.values()].flatMap((version) => {
          const run = provenanceOf(version);
          return run ? [[version, run]] : [];
        }),
      ),
    });
  }
  const url = await publicUrl(session);
  const { workTree, commonDir } = session.git.layout;
  const title = options.title ?? basename(session.workspace.url ?? url ?? workTree ?? commonDir).replace(/\.git$/, "");
  const store = remote ? "the data remote" : "the clone that wrote this report";
  const files = siteFiles({ title, url, store, subjects, family: new FamilyTree(artifacts) });
  const isOurs = (path: string): boolean =>
    readIfPresent(join(directory, path))?.subarray(0, 100).includes(MARK) !== false;
  const foreign = [...files]
    .filter(([path, text]) => text !== "" && !path.includes("/") && !isOurs(path))
    .map(([path]) => path);
  if (foreign.length > 0) {
    throw new GtoError(
      "would_lose_data",
      `${directory} has files that no report wrote and that this one would replace: ${listed(foreign)}`,
      { hint: "Choose another directory." },
    );
  }
  if (!options.dryRun) {
    mkdirSync(join(directory, "artifacts"), { recursive: true });
    for (const [path, text] of files) writeFileSync(join(directory, path), text);
    const old = listIfPresent(join(directory, "artifacts"))
      .filter((name) => PAGE_NAME.test(name))
      .map((name) => `artifacts/${name}`);
    for (const path of old) if (!files.has(path) && isOurs(path)) rmSync(join(directory, path));
  }
  return {
    path: join(directory, "index.html"),
    artifacts: subjects.length,
    files: files.size,
    dry_run: options.dryRun === true,
  };
}

/** What imports have recorded, and DVC's values for the newest of the other versions. The imports have been loaded. */
async function knownOf(session: Session, artifact: Artifact): Promise<Map<Version, Facts>> {
  const bare = artifact.sortedVersions().filter(({ facts }) => !facts.digest);
  const live = bare.length > 0 && (await usesDvc(session, artifact.name)) ? MOST_DVC_VERSIONS : 0;
  const wanted = bare.filter((version, position) => version.imports.length > 0 || position < live);
  const read = async (version: Version): Promise<[Version, Facts]> => [
    version,
    await shownFacts(session, version, true),
  ];
  return new Map(await pMap(wanted, read, { concurrency: 4 }));
}

/** A path means nothing to a reader elsewhere, and credentials must not be published. */
async function publicUrl({ git, workspace }: Session): Promise<string | undefined> {
  const url =
    workspace.url ?? (git instanceof SystemGit ? (await findGitRemote(git).catch(() => undefined))?.url : undefined);
  if (!url || !/^(https?|ssh|git):\/\/\S+$|^[\w.-]+@[\w.-]+:\S+$/.test(url)) return undefined;
  return url
    .replace(/^(https?:\/\/)[^/]*@/, "$1")
    .replace(/^(\w+:\/\/[^/:@]*):[^/]*@/, "$1@")
    .replace(/\?.*/, "");
}
