import { hash } from "node:crypto";
import { distinct, groupBy, once } from "../base/collections.js";
import { must } from "../base/errors.js";
import { ignoringDiskErrors, readIfPresent, writeAtomically } from "../base/files.js";
import { readTagGroups } from "../git/read-tags.js";
import { Artifact } from "../registry/resolver.js";
import { type StageView, stageTable } from "../registry/stage-table.js";
import type { Session } from "./session.js";

/** An artifact's row of the overview. */
export interface Standing {
  readonly name: string;
  readonly latest: string | null;
  readonly active: boolean;
  readonly heldStages: readonly string[];
  /** Each stage with the versions listed under it. */
  readonly table: readonly (readonly [string, string[]])[];
}

/** Raise the number whenever the resolver or `Standing` changes. */
const CACHE_FILE = "standings-3";
/** Fewer tags take less time to read than a cache takes to write. */
const WORTH_CACHING = 500;

export function standingOf(artifact: Artifact, view: StageView): Standing {
  return {
    name: artifact.name,
    latest: artifact.latest?.name ?? null,
    active: artifact.active,
    heldStages: artifact.heldStages(),
    table: [...stageTable(artifact, view)].map(([stage, versions]) => [stage, versions.map(({ name }) => name)]),
  };
}

/**
 * The standing of every artifact that has an event, in no set order. Tag objects never change, so one is remembered
 * under the hash of its artifact's refs, and only the artifacts whose refs have changed are read.
 */
export async function currentStandings(session: Session, view: StageView): Promise<Standing[]> {
  const settings = JSON.stringify([view.registeredOnly, view.assignmentsPerVersion, view.versionsPerStage, view.sort]);
  const refs = await session.git.listTags();
  const groups = [...groupBy(refs, ({ name }) => name.slice(0, Math.max(0, name.search(/[@#]/))))].map(
    ([name, own]) => ({
      name: name.replace("=", ":"),
      own,
      key: once(() => hash("sha256", settings + own.map((ref) => `\n${ref.oid}${ref.name}`).join(""))),
    }),
  );
  const path = session.ownPath("cache", CACHE_FILE);
  const remembered = await recall(path);
  const standings: Standing[] = [];
  const kept: [string, Standing][] = [];
  // With nothing remembered, Git starts before any key is worked out.
  const unread = groups.map(({ own, key }) => (remembered.size > 0 && remembered.has(key()) ? [] : own));
  await readTagGroups(session.git, unread, ({ events, strays }, position) => {
    const { name, key } = must(groups[position]);
    const standing = events.length > 0 ? standingOf(new Artifact(name, events, strays), view) : remembered.get(key());
    if (standing) standings.push(standing);
    // A stray tag may be one whose object has yet to arrive.
    if (standing && strays.length === 0) kept.push([key(), standing]);
  });
  if (refs.length >= WORTH_CACHING && kept.some(([key]) => !remembered.has(key))) {
    const text = JSON.stringify(kept);
    await ignoringDiskErrors(() => writeAtomically(path, hash("sha256", text) + text, { sync: false }));
  }
  return standings;
}

/** A file that is unreadable or fails its checksum is an empty cache. */
async function recall(path: string): Promise<Map<string, Standing>> {
  let saved = "";
  await ignoringDiskErrors(() => {
    saved = readIfPresent(path)?.toString() ?? "";
  });
  return new Map(saved.slice(0, 64) === hash("sha256", saved.slice(64)) ? JSON.parse(saved.slice(64)) : []);
}

export function usedStages(standings: readonly Standing[]): string[] {
  return distinct(standings.flatMap((standing) => standing.heldStages)).sort();
}
