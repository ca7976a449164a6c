import type { Json } from "../base/json.js";
import type { Task } from "../base/task.js";
import type { Parent } from "../registry/trailers.js";
import { annotationOf } from "./annotations.js";
import { findVersion, type Match } from "./find-version.js";
import type { Session } from "./session.js";

export interface ResolveOptions extends Task {
  /** `name`, `name@latest`, `name@v1.2.3`, `name@^1.2` or `name#stage`. */
  spec: string;
  /** Answer as things stood at this time. */
  at?: string | Date;
}

export interface Resolved {
  name: string;
  /** A commit's hash, for a stage on a commit without a version. */
  version: string;
  /** The tag that stands for the version. */
  ref: string;
  commit: string;
  /** The stages that it holds. */
  stages: string[];
  type: string | null;
  path: string | null;
  /** The digest of its data. This and the next two are null for a version without data. */
  content: string | null;
  size: number | null;
  files: number | null;
  parents: Parent[];
  metrics: Record<string, number>;
  params: Record<string, Json>;
}

export async function resolve(session: Session, { spec, at }: ResolveOptions): Promise<Resolved> {
  return describeMatch(session, await findVersion(session, spec, { at }));
}

export async function describeMatch(session: Session, { artifact, version }: Match): Promise<Resolved> {
  const { facts } = version;
  const annotation = await annotationOf(session, artifact.name, version.commit);
  return {
    name: artifact.name,
    version: version.name,
    ref: version.authoringEvent.tag,
    commit: version.commit,
    stages: artifact.stagesHeldBy(version),
    type: annotation?.type ?? null,
    path: annotation?.path ?? null,
    content: facts.content ?? null,
    size: facts.size ?? null,
    files: facts.files ?? null,
    parents: structuredClone([...(facts.parents ?? [])]),
    metrics: { ...facts.metrics },
    params: structuredClone({ ...facts.params }),
  };
}
