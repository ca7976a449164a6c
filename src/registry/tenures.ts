import { append, compareText } from "../base/collections.js";
import type { TagEvent } from "./events.js";
import type { Artifact } from "./resolver.js";
import type { Version } from "./version.js";

/** A time during which one version held a stage. */
export interface Tenure {
  readonly version: Version;
  /** The event that began it: an assignment, or the withdrawal of another version. */
  readonly from: TagEvent;
  until?: TagEvent;
}

/** Who held each stage, oldest first, by stage in alphabetical order. */
export function tenuresOf(artifact: Artifact): Map<string, Tenure[]> {
  const claims = new Map<string, Version[]>();
  const withdrawn = new Set<Version | undefined>();
  const tenures = new Map<string, Tenure[]>();
  for (const event of artifact.events) {
    const version = artifact.versionOf(event);
    if (event.kind === "deregistration") withdrawn.add(version);
    if (event.kind === "registration") withdrawn.delete(version);
    if (event.stage && version) {
      const line = claims.get(event.stage) ?? [];
      if (version.stageEvents[0] !== event && line.includes(version)) line.splice(line.lastIndexOf(version), 1);
      if (event.kind === "assignment") line.push(version);
      claims.set(event.stage, line);
    }
    for (const [stage, line] of claims) {
      const holder = event.kind === "deprecation" ? undefined : line.findLast((claimant) => !withdrawn.has(claimant));
      const last = tenures.get(stage)?.at(-1);
      const current = last?.until ? undefined : last;
      if (current?.version === holder) continue;
      if (current) current.until = event;
      if (holder) append(tenures, stage, { version: holder, from: event });
    }
  }
  return new Map([...tenures].sort(([a], [b]) => compareText(a, b)));
}
