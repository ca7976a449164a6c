import { distinct, sum } from "../base/collections.js";
import { GtoError, must } from "../base/errors.js";
import type { Json } from "../base/json.js";
import { isDirty } from "../git/work-tree.js";
import { type Facts, formatBody, type Parent } from "../registry/facts.js";
import { assertWord } from "../registry/names.js";
import { holdsAlready, type Target, targetOf } from "../registry/plan-assign.js";
import { addRegistration, type Numbering, nextVersion } from "../registry/plan-register.js";
import type { Artifact } from "../registry/resolver.js";
import type { Version } from "../registry/version.js";
import { asVersion } from "../registry/versions.js";
import { asParent } from "../session/find-version.js";
import type { Session } from "../session/session.js";
import type { Tree } from "../store/manifest.js";
import { applyChange, type Change, type ChangeOptions } from "./change.js";
import { promote } from "./promote.js";
import { planAnnotation, type SnapshotAnnotation } from "./version-annotation.js";
import { VersionCommits } from "./version-commits.js";

/** What can be said about any new version that carries data. */
export interface VersionOptions extends Numbering {
  message?: string;
  /** Specs of the versions that it was made from. */
  parents?: readonly string[];
  metrics?: Readonly<Record<string, number>>;
  params?: Readonly<Record<string, Json>>;
  /** Also assign this stage. */
  stage?: string;
  /** Go against the stage's promotion rules, for this reason. */
  override?: string;
}

export interface NewVersion extends Omit<VersionOptions, "parents" | "metrics" | "params"> {
  readonly name: string;
  readonly tree: Tree;
  /** Everything but what follows from the tree and the repository. */
  readonly facts: Facts;
  /** Positions of earlier versions in the same call that are parents of this one. */
  readonly siblings?: readonly number[];
  readonly annotation: SnapshotAnnotation;
  /** Whether the latest version makes this one needless. It never does if another number or a bump is asked for. */
  isRepeat(latest: Version): boolean | Promise<boolean>;
  /** For data that depends on the versions that exist. It is asked each time that the change is planned, and must have stored the tree. */
  revise?(artifact: Artifact): Promise<Pick<NewVersion, "tree" | "facts">>;
  /** Called once the version has its tag here, before any push. */
  onTagged?(version: string): Promise<void>;
}

export interface Saved {
  readonly change: Change;
  readonly versions: readonly { version: string; ref: string; commit: string; facts: Facts; isNew: boolean }[];
}

/** Checks what the user wants recorded, before any data is stored. */
export async function factsFrom(
  options: VersionOptions & { allowPurged?: boolean },
  find: (spec: string) => Promise<Version>,
): Promise<Facts> {
  for (const [key, value] of Object.entries(options.metrics ?? {})) {
    if (!Number.isFinite(value))
      throw new GtoError("usage", `The metric ${key} must be a finite number, not ${String(value)}.`);
  }
  const parents = new Map<string, Parent>();
  for (const spec of options.parents ?? []) {
    const version = await find(spec);
    if (version.purge && !options.allowPurged)
      throw new GtoError("refused", `${version.label} was purged, so what is made from it cannot be published.`, {
        hint: "Name another parent. If the new version has none of the purged data, pass --allow-purged.",
      });
    parents.set(version.label, asParent(version));
  }
  const facts = { parents: [...parents.values()], metrics: options.metrics, params: options.params };
  formatBody(options.message ?? "", facts);
  return facts;
}

/** `named` has the numbers that the items before this one were given. */
export function factsOf(item: NewVersion, items: readonly NewVersion[], named: readonly { version: string }[]): Facts {
  const files = item.tree.entries.filter((entry) => entry.kind !== "directory");
  const siblings = (item.siblings ?? []).map((position) => ({
    name: must(items[position]).name,
    version: must(named[position]).version,
    content: must(items[position]).tree.digest,
  }));
  const parents = [...(item.facts.parents ?? []), ...siblings];
  return {
    digest: item.tree.digest,
    size: sum(files, (entry) => entry.size),
    files: files.length,
    ...item.facts,
    parents,
  };
}

/** Whether a version that exists has the number that is asked for. */
export function isMetBy(existing: Version, { version, bump }: Numbering): boolean {
  return bump === undefined && (version === undefined || asVersion(version) === existing.name);
}

/** Tags versions whose data is stored already, each on a commit of its own, all in one transaction. */
export async function saveVersions(
  session: Session,
  items: readonly NewVersion[],
  options: ChangeOptions,
): Promise<Saved> {
  const names = distinct(items.map((item) => item.name));
  for (const name of names) assertWord("name", name);
  const ours = [
    (await session.settings()).annotationFile,
    ".gitignore",
    ...items.flatMap(({ annotation }) => (annotation.path && annotation.path !== "." ? annotation.path : [])),
  ];
  const [head, dirty] = await Promise.all([
    session.git.resolveCommit("HEAD"),
    isDirty(session.systemGit, distinct(ours)),
  ]);
  let versions: Saved["versions"][number][] = [];
  const change = await applyChange(session, names, options, async (planning) => {
    versions = [];
    const commits = new VersionCommits(session, planning, head, head);
    const annotationFiles = await planAnnotation(
      session,
      planning,
      head,
      new Map(items.map((item) => [item.name, item.annotation])),
    );
    const planned: NewVersion[] = [];
    for (const given of items) {
      const draft = await planning.draft(given.name);
      const item = { ...given, ...(await given.revise?.(draft.artifact)) };
      planned.push(item);
      const { latest, active } = draft.artifact;
      const mayRepeat = latest && active && draft.created.length === 0 && isMetBy(latest, item);
      const repeated = mayRepeat && (await item.isRepeat(latest)) ? latest : undefined;
      let target: Target;
      let ref: string;
      if (repeated) {
        [target, ref] = [targetOf(repeated), repeated.authoringEvent.tag];
        planning.alsoPush.push(...repeated.events, ...repeated.stageEvents);
      } else {
        const version = nextVersion(draft, item);
        const facts = { code: head, dirty, ...factsOf(item, planned, versions) };
        target = {
          name: version,
          facts,
          commit: await commits.add(item.name, version, facts, must(annotationFiles.get(item.name))),
        };
        ref = addRegistration(draft, { version, commit: target.commit, facts }, { message: item.message }).tag;
      }
      versions.push({ version: target.name, ref, commit: target.commit, facts: target.facts, isNew: !repeated });
      planning.afterwards.push(async () => item.onTagged?.(target.name));
      if (item.stage !== undefined && !holdsAlready(draft.artifact, item.stage, target.existing)) {
        await promote(session, planning, draft, target, { stage: item.stage, override: item.override });
      }
    }
  });
  return { change, versions };
}
