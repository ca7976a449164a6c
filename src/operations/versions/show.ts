import { compareText, distinct } from "../../base/collections.js";
import { GtoError, hasCode, must } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import type { Annotation } from "../../config/annotation.js";
import { type VersionRecord, versionRecord } from "../../registry/records.js";
import { inRange, parseSpec, type Spec } from "../../registry/spec.js";
import { type StageView, stageTable } from "../../registry/stage-table.js";
import type { Version } from "../../registry/version.js";
import { eventsUntil } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";
import { currentStandings, type Standing, standingOf, usedStages } from "../../session/standings.js";

export interface OverviewOptions extends Task, StageView {
  /** Include deprecated artifacts and deregistered versions. */
  deprecated?: boolean;
  /** Answer as things stood at this time. */
  at?: string | Date;
  /** @internal Give each artifact's `annotation` too. */
  annotations?: boolean;
}

export interface ArtifactSummary {
  /** The latest version. */
  version: string | null;
  /** For every stage of the registry, the versions in it, separated by commas. */
  stage: Record<string, string | null>;
  /** False for an artifact that is only annotated. */
  registered: boolean;
  active: boolean;
  /** @internal */
  annotation?: Annotation;
}

export interface ShowOptions extends OverviewOptions {
  spec: string;
}

/** Every artifact, by name. */
export async function overview(session: Session, options: OverviewOptions): Promise<Record<string, ArtifactSummary>> {
  assertView(options);
  const keep = eventsUntil(session, options.at);
  const past = async (): Promise<Standing[]> =>
    [...(await session.repository.artifacts.all()).values()]
      .map((artifact) => artifact.filtered(must(keep)))
      .flatMap((artifact) => (artifact.events.length > 0 ? standingOf(artifact, options) : []));
  const [standings, settings, annotated] = await Promise.all([
    keep ? past() : currentStandings(session, options),
    session.settings(),
    keep ? [] : annotatedAtHead(session),
  ]);
  const stages = settings.stages ?? usedStages(standings);
  const byName = new Map(standings.map((standing) => [standing.name, standing]));
  const rows = distinct([...byName.keys(), ...annotated])
    .sort(compareText)
    .map((name): [string, ArtifactSummary] => {
      const { latest = null, active = true, table } = byName.get(name) ?? {};
      const listed = new Map(table);
      const stage = Object.fromEntries(stages.map((each) => [each, listed.get(each)?.join(", ") || null]));
      return [name, { version: latest, stage, registered: byName.has(name), active }];
    });
  const shown = rows.filter(([, { active }]) => active || options.deprecated);
  if (options.annotations) await (await import("../../session/current-annotations.js")).addAnnotations(session, shown);
  return Object.fromEntries(shown);
}

/** The versions that a spec matches, highest first. A bare name matches them all. */
export async function show(session: Session, options: ShowOptions): Promise<VersionRecord[]> {
  assertView(options);
  const spec = parseSpec(options.spec);
  const keep = eventsUntil(session, options.at);
  const whole = await session.artifact(spec.name);
  if (whole.events.length === 0 && !(await annotatedAtHead(session)).includes(spec.name))
    await session.existingArtifact(spec.name);
  const artifact = keep ? whole.filtered(keep) : whole;
  if (!artifact.active && !options.deprecated) return [];
  const table = stageTable(artifact, options);
  const inStage = spec.by === "stage" ? new Set(table.get(spec.stage)) : undefined;
  const listed = (version: Version): boolean =>
    (options.deprecated || (version.active && !(options.registeredOnly && !version.registration))) &&
    (!inStage || inStage.has(version));
  const stagesOf = (version: Version): string[] =>
    [...table].flatMap(([stage, versions]) =>
      version.stageEvents.length > 0 && versions.includes(version) ? stage : [],
    );
  return narrow(artifact.sortedVersions(listed), spec).map((version) => versionRecord(version, stagesOf(version)));
}

function narrow(versions: Version[], spec: Spec): Version[] {
  if (spec.by === "latest") return versions.filter((version) => version.registration).slice(0, 1);
  if (spec.by === "range") return versions.filter((version) => inRange(version, spec.range)).slice(0, 1);
  return spec.by === "version" ? versions.filter((version) => version.name === spec.version) : versions;
}

function assertView({ assignmentsPerVersion = -1, versionsPerStage = 1 }: StageView): void {
  if ([assignmentsPerVersion, versionsPerStage].every((count) => Number.isInteger(count) && count >= -1)) return;
  throw new GtoError("usage", "--av and --vs take a whole number, or -1 for all.");
}

/** The tags are the registry, so a mistake in the annotations does not hide them. */
async function annotatedAtHead(session: Session): Promise<string[]> {
  await session.settings();
  try {
    return (await session.annotations("HEAD"))?.names() ?? [];
  } catch (error) {
    if (!hasCode(error, "invalid_config", "limit_exceeded")) throw error;
    session.warn(error.message);
    return [];
  }
}
