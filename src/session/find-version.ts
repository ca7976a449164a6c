import { hasCode } from "../base/errors.js";
import type { Parent } from "../registry/facts.js";
import type { Artifact } from "../registry/resolver.js";
import { parseSpec, requireMatch, select } from "../registry/spec.js";
import { parseTime } from "../registry/times.js";
import type { Version } from "../registry/version.js";
import type { Session } from "./session.js";

export interface Match {
  readonly artifact: Artifact;
  readonly version: Version;
}

export interface FindOptions {
  /** As things stood at this time. */
  at?: string | Date;
  /** Let an exact version match even if it or its artifact is withdrawn, with a warning. Its data can still be read. */
  withdrawn?: boolean;
}

export async function findVersion(session: Session, text: string, options: FindOptions = {}): Promise<Match> {
  const spec = parseSpec(text);
  const keep = eventsUntil(session, options.at);
  const whole = await session.existingArtifact(spec.name).catch(async (error: unknown) => {
    // A pinned version cannot have moved, so a URL's cache may answer for it. A stage or a range could be stale.
    if (spec.by !== "version" || !hasCode(error, "remote_unavailable") || !session.workspace.goOffline()) throw error;
    const cached = await session.artifact(spec.name).catch(() => undefined);
    if (!cached?.versions.has(spec.version)) throw error;
    session.warn(`The repository cannot be reached, so ${text} comes from the cache.`);
    return cached;
  });
  const artifact = keep ? whole.filtered(keep) : whole;
  const exact =
    options.withdrawn && spec.by === "version" && !select(artifact, spec)
      ? artifact.versions.get(spec.version)
      : undefined;
  if (exact?.purge) session.warn(`${exact.label} was purged.`);
  else if (exact) session.warn(exact.active ? `${artifact.name} is deprecated.` : `${exact.label} is deregistered.`);
  return { artifact, version: exact ?? requireMatch(artifact, spec) };
}

export function eventsUntil(
  session: Session,
  at: string | Date | undefined,
): ((event: { time: number }) => boolean) | undefined {
  if (at === undefined) return undefined;
  const limit = parseTime(at, session.nowSeconds, "end");
  return (event) => event.time <= limit;
}

export function asParent(version: Version): Parent {
  return { name: version.artifact, version: version.name, content: version.facts.digest ?? null };
}

/** For reading data or recording a parent, which an exact version allows even after it is withdrawn. */
export async function readableVersion(session: Session, spec: string): Promise<Version> {
  return (await findVersion(session, spec, { withdrawn: true })).version;
}
