import { GtoError, toGtoError } from "../base/errors.js";
import { createHost, type Host, type HostOptions } from "../base/host.js";
import { MOST_JOBS } from "../config/project.js";
import type { NewCommit } from "../git/new-commits.js";
import { openGit } from "../git/open-git.js";
import type { GitReader } from "../git/reader.js";
import type { EventKind } from "../registry/tag-name.js";
import type { LocalStore } from "../store/local/local-store.js";
import { ArtifactCache } from "./artifact-cache.js";
import type { Workspace } from "./workspace.js";
import { workspaceOf } from "./workspace.js";

/** A tag that was created or deleted. */
export interface TagSummary {
  tag: string;
  event: EventKind;
  name: string;
  /** A commit's hash for a stage on a commit without a version; null for a deprecation. */
  version: string | null;
  stage: string | null;
  commit: string;
}

/** Something that was written. More types may be added. */
export type RegistryEvent =
  | ({ type: "tag_created" | "tag_deleted" } & TagSummary)
  | { type: "tags_pushed" | "tags_fetched"; remote: string; tags: string[] }
  | { type: "data_stored"; content: string; bytes: number }
  | { type: "data_pushed"; remote: string; bytes: number; versions: string[] }
  | { type: "data_fetched"; remote: string; bytes: number }
  | { type: "commits_published"; remote: string; commits: NewCommit[] }
  | { type: "cluster_job"; name: string; message: string }
  | { type: "file_written"; path: string };

export interface OpenOptions extends HostOptions {
  /** A path in or to a repository, or any URL that Git can reach. Default: the current directory. */
  repo?: string;
  /** How many requests to keep going with a data remote. Default: the remote's `jobs` in `gto.yaml`. */
  jobs?: number;
  /** Stops the opening, which for a URL uses the network. Each call takes a signal of its own. */
  signal?: AbortSignal;
  /** Told about each thing once it has been written. */
  onEvent?: (event: RegistryEvent) => void;
  /** Told about what a person should know but is no failure. */
  onWarning?: (message: string) => void;
  /** Told each Git command that is run. */
  onDebug?: (message: string) => void;
}

/** What outlives a single call: the way to Git, and caches that check themselves before each use. */
export interface Repository {
  readonly host: Host;
  readonly git: GitReader;
  readonly workspace: Workspace;
  readonly artifacts: ArtifactCache;
  readonly stores: Map<string, LocalStore>;
  readonly parsedFiles: Map<string, { bytes: Buffer; value: unknown }>;
  readonly listeners: Pick<OpenOptions, "onEvent" | "onWarning">;
  readonly jobs: number | undefined;
  /** What calls leave for later ones. */
  readonly shared: {
    calls: number;
    /** The tip of the Git remote's default branch, once a call has fetched it for a CI checkout. */
    defaultCommit?: string;
  };
}

export async function openRepository(options: OpenOptions): Promise<Repository> {
  const { jobs = 1 } = options;
  if (!(Number.isInteger(jobs) && jobs >= 1 && jobs <= MOST_JOBS))
    throw new GtoError("usage", `The number of jobs must be a whole number from 1 to ${MOST_JOBS}.`);
  const host = createHost(options);
  const git = await openGit(options.repo, host, { onCommand: options.onDebug, signal: options.signal }).catch(
    (error: unknown) => Promise.reject(toGtoError(error, options.signal)),
  );
  const workspace = workspaceOf(git, host);
  return {
    host,
    git,
    workspace,
    artifacts: new ArtifactCache(git, host, workspace),
    stores: new Map(),
    parsedFiles: new Map(),
    listeners: options,
    jobs: options.jobs,
    shared: { calls: 0 },
  };
}

/** The repository as one call sees it: the same caches, and a way to Git that the call's signal stops. */
export function viewOf(repository: Repository, signal: AbortSignal | undefined): Repository {
  const git = repository.git.during(signal);
  const workspace = workspaceOf(git, repository.host);
  return { ...repository, git, workspace, artifacts: repository.artifacts.through(git) };
}
