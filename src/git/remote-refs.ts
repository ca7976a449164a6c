import { GtoError } from "../base/errors.js";
import { redact } from "../base/wording.js";
import { parseTagName } from "../registry/tag-name.js";
import type { TagRef } from "./reader.js";
import { type GitOutcome, type GitPlace, tryGit } from "./run-git.js";
import { type SystemGit, TAGS } from "./system-git.js";

export interface RemoteTag extends TagRef {
  /** The commit behind an annotated tag. */
  readonly peeled?: string;
}

/** What a Git remote advertises. */
export interface RemoteRefs {
  /** Only the tags in GTO's format. */
  readonly tags: RemoteTag[];
  /** Every ref by its full name, and `HEAD`. */
  readonly all: ReadonlyMap<string, string>;
  /** The default branch; undefined in an empty repository. */
  readonly branch: string | undefined;
}

export function toRemoteRefs(all: ReadonlyMap<string, string>, headTarget: string | undefined): RemoteRefs {
  const tags: RemoteTag[] = [];
  for (const [ref, oid] of all) {
    const name = ref.slice(TAGS.length);
    if (ref.startsWith(TAGS) && parseTagName(name)) tags.push({ name, oid, peeled: all.get(`${ref}^{}`) });
  }
  // A bare repository's HEAD may name a branch that was never pushed.
  const branches = [...all.keys()].filter((ref) => ref.startsWith("refs/heads/"));
  const likely = [headTarget, "refs/heads/main", "refs/heads/master", branches.length === 1 ? branches[0] : undefined];
  return { tags, all, branch: likely.find((ref) => ref && all.has(ref))?.slice("refs/heads/".length) };
}

export function headOf({ all, branch }: RemoteRefs): string | undefined {
  return branch ? all.get(`refs/heads/${branch}`) : all.get("HEAD");
}

/** One round trip. A failure throws, and is never taken for an empty remote. */
export async function listRemote(
  place: GitPlace,
  remote: string,
  options: { tagsOnly?: boolean; signal?: AbortSignal } = {},
): Promise<RemoteRefs> {
  const outcome = await tryGit(place, ["ls-remote", options.tagsOnly ? "--tags" : "--symref", "--", remote], options);
  if (outcome.status !== 0) throw gitRemoteError(remote, outcome);
  const listing = outcome.stdout.toString();
  const all = new Map([...listing.matchAll(/^([0-9a-f]+)\t(.+)$/gm)].map(([, oid = "", ref = ""]) => [ref, oid]));
  return toRemoteRefs(all, /^ref: (.+)\tHEAD$/m.exec(listing)?.[1]);
}

export function gitRemoteError(remote: string, { stderr }: Pick<GitOutcome, "stderr">): GtoError {
  const reason = stderr
    .split("\n")
    .filter((line) => line && !/^(hint|Please make sure|and the repository)/.test(line))
    .join("\n");
  const denied = /Authentication failed|could not read (Username|Password)|Permission denied|error: 40[13]/i.test(
    reason,
  );
  return new GtoError(
    denied ? "remote_refused" : "remote_unavailable",
    `Git cannot reach ${redact(remote)}: ${reason}`,
    {
      hint: denied
        ? "Set up an SSH key or a Git credential helper. With -r URL, GTO_GIT_TOKEN works too."
        : "Check the address and the network.",
    },
  );
}

/** `origin`, or else the only remote there is. */
export async function findGitRemote(git: SystemGit): Promise<string | undefined> {
  const names = (await git.run(["remote"])).split("\n").filter(Boolean);
  return names.includes("origin") ? "origin" : names.length === 1 ? names[0] : undefined;
}

export async function requireGitRemote(git: SystemGit): Promise<string> {
  const remote = await findGitRemote(git);
  if (remote) return remote;
  throw new GtoError("no_remote", "This repository has no Git remote named origin to exchange tags with.", {
    hint: "Add one: git remote add origin URL",
  });
}
