import { DIRECTORY_PATTERN, WORD_PATTERN } from "./names.js";
import { MAX_VERSION_LENGTH, VERSION_PATTERN } from "./versions.js";

export type EventKind = "deprecation" | "registration" | "deregistration" | "assignment" | "unassignment";

/** What a tag's name says. */
export interface TagName {
  readonly kind: EventKind;
  readonly artifact: string;
  /** On registrations and deregistrations. */
  readonly version?: string;
  /** On assignments and unassignments. */
  readonly stage?: string;
  readonly counter?: number;
}

const TAG = new RegExp(
  `^((?:${DIRECTORY_PATTERN}=)?${WORD_PATTERN})` +
    `(?:(?:@(${VERSION_PATTERN})|#(${WORD_PATTERN}))(!?)|@deprecated)(?:#(\\d{1,15}))?$`,
);

/** Undefined for a tag that is not in GTO's format. */
export function parseTagName(tag: string): TagName | undefined {
  const match = TAG.exec(tag);
  if (!match) return undefined;
  const { 1: name = "", 2: version, 3: stage, 4: cancel, 5: counter } = match;
  if (version && version.length > MAX_VERSION_LENGTH) return undefined;
  let kind: EventKind = "deprecation";
  if (version) kind = cancel ? "deregistration" : "registration";
  else if (stage) kind = cancel ? "unassignment" : "assignment";
  return { kind, artifact: name.replace("=", ":"), version, stage, counter: counter ? Number(counter) : undefined };
}

export function formatTagName({ kind, artifact, version, stage, counter }: TagName): string {
  const subject = stage ? `#${stage}` : `@${version ?? "deprecated"}`;
  const cancel = kind === "deregistration" || kind === "unassignment" ? "!" : "";
  return `${artifact.replace(":", "=")}${subject}${cancel}${counter === undefined ? "" : `#${counter}`}`;
}

/** Every tag of an artifact starts with one of these, and no other artifact's tag does. */
export function tagPrefixes(artifact: string): string[] {
  const name = artifact.replace(":", "=");
  return [`${name}@`, `${name}#`];
}
