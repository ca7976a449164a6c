import { GtoError, must } from "../base/errors.js";
import { fetchIntoClone, isShallow } from "../git/fetch.js";
import { findGitRemote, headOf, listRemote, type RemoteRefs } from "../git/remote-refs.js";
import { compareEvents, type TagEvent } from "../registry/events.js";
import { brokenRules, rulesFor } from "../registry/policy.js";
import type { Artifact } from "../registry/resolver.js";
import { parseBody } from "../registry/trailers.js";
import { divergedTags, fetchTags } from "./fetch-tags.js";
import { signatureFailures, violation } from "./promote.js";
import type { Session } from "./session.js";

export interface Origin {
  readonly remote: string;
  readonly refs: RemoteRefs;
}

/** Makes sure that all the tags of an artifact (or of all) are here, and fails if it cannot. */
export async function completeTags(session: Session, name?: string): Promise<Origin | undefined> {
  if (session.git.upstream) return undefined;
  const git = session.systemGit;
  const remote = await findGitRemote(git);
  if (!remote) {
    if (!isShallow(git)) return undefined;
    throw new GtoError(
      "no_remote",
      "This clone is shallow and has no Git remote to fetch the other tags from, so any answer could be wrong.",
    );
  }
  const refs = await listRemote(git.place, remote, session);
  const { conflicts } = await fetchTags(session, remote, refs, name === undefined ? undefined : [name]);
  if (conflicts.length > 0) throw divergedTags(remote, conflicts);
  return { remote, refs };
}

/** The default branch of the Git remote, whose files no tag on an old commit can choose. */
export async function defaultBranchCommit(session: Session, origin: Origin | undefined): Promise<string | undefined> {
  if (!origin) return session.git.upstream || !session.git.layout.workTree ? "HEAD" : undefined;
  const oid = headOf(origin.refs);
  if (oid) await fetchIntoClone(session.systemGit, origin.remote, [{ oid }], session.signal);
  else if ([...origin.refs.all.keys()].some((ref) => ref.startsWith("refs/heads/"))) {
    throw new GtoError(
      "refused",
      `${origin.remote} does not say which branch is its default, so its gto.yaml cannot be read.`,
    );
  }
  return oid;
}

export async function enforce(
  session: Session,
  origin: Origin | undefined,
  artifact: Artifact,
  event: TagEvent,
): Promise<void> {
  if (event.kind !== "assignment") return;
  const { policy } = await session.projectAt(await defaultBranchCommit(session, origin));
  const stage = must(event.stage);
  const rules = rulesFor(policy, artifact.name, stage);
  const version = must(artifact.versionOf(event));
  // A burst of assignments is dated ahead of the clock, so the counter also shows what came first.
  const earlier = version.stageEvents.filter(
    (other) => compareEvents(other, event) < 0 || (other.counter ?? Infinity) < (event.counter ?? 0),
  );
  const { override } = parseBody(event.body).facts;
  const failures = brokenRules(rules, version.facts, earlier);
  // Anyone can write an override into a tag, so it does not excuse a missing signature.
  const unsigned = rules.some((rule) => rule.signed) ? await signatureFailures(session.systemGit, event.oid) : [];
  if (unsigned.length > 0 || (failures.length > 0 && !override)) {
    const hint = `The tag exists all the same. Take the stage back with: gto rollback ${artifact.name} --stage ${stage} --push`;
    throw violation(version.label, stage, [...failures, ...unsigned], hint);
  }
  if (failures.length > 0) session.warn(`${event.author} overrode the rules for ${stage}: ${override}`);
}
