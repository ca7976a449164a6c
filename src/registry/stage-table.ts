import { must } from "../base/errors.js";
import { compareEvents } from "./events.js";
import type { Artifact } from "./resolver.js";
import type { Version } from "./version.js";

/** How `show` chooses the versions to list under each stage. */
export interface StageView {
  /** Leave out commits that have a stage but no version. */
  registeredOnly?: boolean;
  /** Count only this many of each version's newest stages; -1, the default, counts all. */
  assignmentsPerVersion?: number;
  /** List this many versions in each stage; -1 lists all. Default: 1. */
  versionsPerStage?: number;
  /** Which version comes first in a stage: the last assigned (the default) or the highest. */
  sort?: "timestamp" | "semver";
}

/** The versions listed under each stage. The stages come in the order that GTO's JSON has them. */
export function stageTable(artifact: Artifact, view: StageView): Map<string, Version[]> {
  const { assignmentsPerVersion = -1, versionsPerStage = 1 } = view;
  const claims = [];
  for (const version of view.sort === "semver" ? artifact.sortedVersions() : artifact.versions.values()) {
    if (!version.active || (view.registeredOnly && !version.registration)) continue;
    const { assignments } = version;
    const counted = assignmentsPerVersion < 0 ? assignments : assignments.slice(0, assignmentsPerVersion);
    for (const event of counted.reverse()) claims.push({ version, event });
  }
  if (view.sort !== "semver") claims.sort((a, b) => compareEvents(b.event, a.event));
  const table = new Map<string, Version[]>();
  for (const { version, event } of claims) {
    const versions = table.get(must(event.stage)) ?? [];
    if (versionsPerStage < 0 || versions.length < versionsPerStage) versions.push(version);
    table.set(must(event.stage), versions);
  }
  return table;
}
