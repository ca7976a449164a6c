import { hash } from "node:crypto";
import { groupBy } from "../base/collections.js";
import { shellQuote } from "../base/wording.js";
import type { Annotation } from "../config/annotation.js";
import { formatTime, type TagEvent } from "../registry/events.js";
import type { Facts } from "../registry/facts.js";
import type { FamilyTree } from "../registry/lineage.js";
import type { Artifact } from "../registry/resolver.js";
import type { Storage } from "../registry/retention/storage.js";
import type { Version } from "../registry/version.js";

/** An artifact as the report shows it. */
export interface Subject {
  readonly artifact: Artifact;
  readonly annotation: Annotation;
  /** What is known of a version beyond its tags. */
  readonly known?: ReadonlyMap<Version, Facts>;
  readonly storage: Storage;
  /** For the versions that a chain made. */
  readonly runs: ReadonlyMap<Version, Run>;
}

type Counts = Readonly<Record<"processed" | "reused" | "failed", number>>;

export interface Run extends Counts {
  readonly rows: number;
  readonly command?: { readonly label: string };
  readonly steps: readonly ((Counts & { readonly label: string }) | { readonly query: string })[];
}

export function factsOf({ known }: Subject, version: Version): Facts {
  return known?.get(version) ?? version.facts;
}

export interface Catalogue {
  readonly title: string;
  /** Where others can reach the repository, without credentials. */
  readonly url: string | undefined;
  /** The store whose sizes are shown, in words that hold no address. */
  readonly store: string;
  readonly subjects: readonly Subject[];
  readonly family: FamilyTree;
}

/** In every file, so that a later report knows what it may replace. */
export const MARK = "Written by gto report";

/** Safe on any file system: the hash keeps apart names that differ by case or punctuation. */
export function pageName(artifact: string, page = 1): string {
  return `${artifact
    .replace(/[^a-z0-9]+/gi, "-")
    .slice(0, 60)
    .toLowerCase()}-${hash("sha256", artifact).slice(0, 8)}${page > 1 ? `.${page}` : ""}.html`;
}

export const PAGE_NAME = /^[a-z0-9-]+-[0-9a-f]{8}(\.\d+)?\.html$/;

export function versionName(version: Version): string {
  return version.semver ? version.name : version.name.slice(0, 7);
}

/** In UTC, so that a column of times is in order. */
export function utc({ time }: TagEvent): string {
  return formatTime({ time, zone: "+0000" }).slice(0, 16).replace("T", " ");
}

/** The specs worth offering: each stage, and the latest version. */
export function getLines({ url }: Catalogue, { artifact }: Subject): string[] {
  const specs = artifact.active
    ? [
        ...artifact.heldStages().map((stage) => `${artifact.name}#${stage}`),
        ...(artifact.latest ? [artifact.latest.label] : []),
      ]
    : [];
  return specs.map((spec) => getLine(url, spec));
}

export function getLine(url: string | undefined, spec: string): string {
  return `gto get ${url ? `-r ${shellQuote(url)} ` : ""}${shellQuote(spec)}`;
}

export function pairs(values: Readonly<Record<string, unknown>> = {}): string {
  return Object.entries(values)
    .map(([key, value]) => `${key}=${typeof value === "string" ? value : JSON.stringify(value)}`)
    .join(", ");
}

/** The stages that each version holds. */
export function stagesByVersion(artifact: Artifact): Map<Version | undefined, string[]> {
  return groupBy(artifact.heldStages(), (stage) => artifact.holder(stage));
}
