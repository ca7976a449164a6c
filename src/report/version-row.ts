import { sum } from "../base/collections.js";
import { counted, formatBytes } from "../base/wording.js";
import { formatTime } from "../registry/events.js";
import { parseBody } from "../registry/facts.js";
import type { Version } from "../registry/version.js";
import { factsOf, type Subject } from "./subject.js";

/** A version's cells, as both the pages and the Markdown word them. Those that do not apply are empty. */
export interface VersionRow {
  /** Why it no longer counts, and what became of its data. */
  readonly states: string[];
  /** Whether its data can no longer be had. */
  readonly isGone: boolean;
  readonly size: string;
  readonly stored: string;
  readonly run: string;
  readonly parents: string;
}

export function versionRow(subject: Subject, version: Version): VersionRow {
  const { size, parents = [] } = factsOf(subject, version);
  const [added, freed] = [subject.storage.added.get(version), subject.storage.freed.get(version)];
  const purged = version.purge && formatTime({ time: version.purge.time, zone: "+0000" });
  const withdrawal = parseBody(version.events.at(-1)?.body ?? "").facts.expired ? "expired" : "deregistered";
  const states = purged ? [`purged ${day(purged)}`] : [!version.active && withdrawal, freed && `freed ${day(freed)}`];
  const run = subject.runs.get(version);
  return {
    states: states.filter((state) => typeof state === "string"),
    isGone: purged !== undefined || freed !== undefined,
    size: size === undefined ? "" : formatBytes(size),
    stored: added === undefined ? "" : formatBytes(added),
    run:
      run && !run.command
        ? `${counted(run.rows, "row")}: ${run.processed} processed, ${run.reused} reused, ${run.failed} failed`
        : "",
    parents: parents.map((parent) => `${parent.name}@${parent.version}`).join(", "),
  };
}

const day = (time: string): string => time.slice(0, 10);

/** What all of an artifact's versions take together. It says so when the store has only some of them. */
export function storedInAll({ artifact, storage }: Subject): string {
  const { added, freed } = storage;
  if (added.size === 0) return "";
  const withData = [...artifact.versions.values()].filter((each) => each.digest && !each.purge && !freed.has(each));
  const part = added.size < withData.length ? ` for ${added.size} of ${withData.length} versions` : "";
  return formatBytes(sum([...added.values()], (bytes) => bytes)) + part;
}

export const STEP_HEADER = ["Step", "Processed", "Reused", "Failed"];

/** How a chain made the latest version: a row for each step, or for its one command. */
export function stepRows({ artifact, runs }: Subject): (string | number)[][] {
  const run = artifact.latest && runs.get(artifact.latest);
  if (!run) return [];
  const steps = run.command ? [{ ...run, label: run.command.label }] : run.steps;
  return steps.map((step) =>
    "query" in step ? [step.query, "", "", ""] : [step.label, step.processed, step.reused, step.failed],
  );
}

export function storedMeaning(store: string): string {
  return `Stored sizes are compressed bytes in ${store}. What an artifact's versions share is counted once.`;
}
