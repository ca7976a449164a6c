import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { sum } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import { pathWithin, realLocation } from "../../base/files.js";
import { shellQuote } from "../../base/wording.js";
import type { Change, ChangeOptions } from "../../changes/change.js";
import { ignoreData } from "../../changes/ignore-data.js";
import { assertPromotion } from "../../changes/promote.js";
import type { NewVersion, Saved } from "../../changes/save-versions.js";
import { factsFrom, isMetBy, saveVersions, type VersionOptions } from "../../changes/save-versions.js";
import { warningsOf, warnOfRivals } from "../../changes/snapshot-warnings.js";
import { assertAllowed } from "../../config/settings.js";
import { storeAccess } from "../../data/store-access.js";
import { checkEnclosed } from "../../data/work/check-enclosed.js";
import { OriginRecord } from "../../data/work/origin-record.js";
import type { FileCounts, SnapshotMode, SnapshotPlan } from "../../data/work/plan-snapshot.js";
import { planSnapshot } from "../../data/work/plan-snapshot.js";
import { storeSnapshot } from "../../data/work/store-snapshot.js";
import { WorkCopy } from "../../data/work/work-copy.js";
import type { WorkRules } from "../../data/work-paths.js";
import {
  annotatedLocation,
  annotationRoot,
  assertCheckedOut,
  entryInForce,
  flagsLacking,
  pathInWorkTree,
  rulesFrom,
  rulesGivenFor,
} from "../../data/work-paths.js";
import { diffEntries } from "../../files/diff.js";
import { readIdentity } from "../../git/identity.js";
import { Draft } from "../../registry/draft.js";
import type { Facts } from "../../registry/facts.js";
import { parseBody } from "../../registry/facts.js";
import { artifactProblem, assertWord } from "../../registry/names.js";
import { nextVersion } from "../../registry/plan-register.js";
import type { Artifact } from "../../registry/resolver.js";
import type { Version } from "../../registry/version.js";
import { annotatedPath, annotationOf } from "../../session/annotations.js";
import { readableVersion } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";
import { withLocalWriter } from "../../store/local/local-writer.js";
import type { StoreWriter } from "../../store/store-writer.js";
import { tableOptionsChanged } from "../../tables/changed-options.js";
import { tableOptionsAt } from "../../tables/kept-options.js";
import { schemaOf } from "../../tables/snapshot-schema.js";

export interface SnapshotOptions extends ChangeOptions, VersionOptions, WorkRules, SnapshotMode {
  name: string;
  /** A file or directory. Default: the annotated path. */
  path?: string;
  type?: string;
  /** Make a version even if the content equals the latest one's. */
  force?: boolean;
  /** @internal For a caller that is not trusted: the path starts from the work tree's root, and nothing outside is read. */
  confined?: boolean;
}

export interface Snapshot extends Change, FileCounts {
  name: string;
  version: string;
  ref: string;
  commit: string;
  content: string;
  size: number;
  files: number;
  /** True when the content equals the latest version's, which is then the one described here. */
  unchanged: boolean;
  /** The bytes that the store grew by. */
  stored: number;
  /** The version that `added`, `changed` and `removed` are counted from: the latest one before. */
  previous_version: string | null;
  /** How many of its files are not at the path, and were taken over from another version. */
  kept: number;
}

interface Checked {
  readonly location: string;
  /** What the caller wants recorded. */
  readonly facts: Facts;
  readonly rules: WorkRules;
  readonly who: string;
}

export async function snapshot(session: Session, options: SnapshotOptions): Promise<Snapshot> {
  const checked = await check(session, options);
  if (options.dryRun) return save(session, checked, options);
  const record = new OriginRecord(session, options.name, realLocation(checked.location));
  return withLocalWriter(await storeAccess(session), (writer) =>
    record.exclusively(() => save(session, checked, options, writer)),
  );
}

async function save(
  session: Session,
  checked: Checked,
  options: SnapshotOptions,
  writer?: StoreWriter,
): Promise<Snapshot> {
  const { name, remote } = options;
  const { location, rules } = checked;
  const artifact = await session.artifact(name);
  const reading = { rules, sink: writer, saving: true, remote, cache: writer !== undefined };
  const copy = await WorkCopy.read(session, artifact, location, reading);
  if (copy.tree.entries.length === 0 && rules.include?.length)
    throw new GtoError("not_found", `Nothing in ${location} matches --include ${rules.include.join(" or ")}.`);
  const schema = writer && (await schemaOf(session, copy.tree, location));
  const { store } = await storeAccess(session);

  let last: { seen: Artifact; plan: SnapshotPlan } | undefined;
  let enclosed: string[] = [];
  let stored = 0;
  const revise = async (seen: Artifact): Promise<Pick<NewVersion, "tree" | "facts">> => {
    const isKnown =
      last?.seen.latest?.commit === seen.latest?.commit && last?.seen.events.length === seen.events.length;
    const plan = isKnown ? must(last).plan : await planSnapshot(copy, location, seen, { ...options, who: checked.who });
    if (!isKnown && plan.tree.shape === "directory")
      enclosed = await checkEnclosed(session, { name, remote, location }, plan.fresh);
    if (writer && plan.tree.digest !== last?.plan.tree.digest) await storeSnapshot(store, writer, copy, plan);
    last = { seen, plan };
    const bytes = sum(writer?.written ?? [], (pack) => pack.size) - stored;
    if (bytes > 0) session.emit({ type: "data_stored", content: plan.tree.digest, bytes });
    stored += bytes;
    // The columns of the files that are here are those of the whole only if they are the other version's too.
    const fits = plan.tree === copy.tree || isDeepStrictEqual(schema, plan.lenders[0]?.facts.schema);
    const taken = { ...rules, followLinks: rules.followLinks || undefined, schema: fits ? schema : undefined };
    return { tree: plan.tree, facts: { ...checked.facts, ...taken, previous: seen.latest?.commit } };
  };
  // The slow part is done before the registry is locked. What others have pushed is known only by then.
  if (session.workspace.pushes(options.push) && (options.merge || copy.doubtful)) await writer?.commit();
  else await revise(artifact);
  const path = pathInWorkTree(session, location);
  if (writer && path) await ignoreData(session, path);

  const item: NewVersion = {
    ...options,
    tree: copy.tree,
    facts: checked.facts,
    annotation: {
      type: options.type,
      path,
      inheritFrom: artifact.latest?.facts.digest && artifact.latest.commit,
      inWorkTree: true,
    },
    revise,
    isRepeat: async (latest) =>
      !options.force &&
      latest.facts.digest === last?.plan.tree.digest &&
      (await records(session, latest, checked.facts, options)),
    onTagged: (version) => copy.savedAs(version, must(last).plan.tree),
  };
  let saved: Saved;
  try {
    saved = await saveVersions(session, [item], options);
  } catch (error) {
    // The version may have been made, and only its push have failed.
    if (last?.plan.stale) session.warn(last.plan.stale);
    throw error;
  }
  const { isNew, facts, ...version } = must(saved.versions[0]);
  const { seen, plan } = must(last);
  if (isNew)
    for (const warning of [...enclosed, ...warningsOf(plan, seen, version.version, !writer)]) session.warn(warning);
  else if (options.message && options.message.trim() !== parseBody(must(seen.latest).authoringEvent.body).message)
    session.warn("The message was not recorded. Pass --force to make a version for it.");
  if (isNew && options.merge && saved.change.pushed) await warnOfRivals(session, seen, version.version);
  return {
    name,
    ...version,
    content: plan.tree.digest,
    size: facts.size ?? 0,
    files: facts.files ?? 0,
    unchanged: !isNew,
    stored,
    previous_version: seen.latest?.name ?? null,
    ...plan.counts,
    kept:
      plan.tree === copy.tree
        ? 0
        : diffEntries(copy.tree.entries, plan.tree.entries).added.filter(({ kind }) => kind !== "directory").length,
    ...saved.change,
  };
}

/** Whether a version says all that was asked to be said of it. */
async function records(session: Session, version: Version, wanted: Facts, { type }: SnapshotOptions): Promise<boolean> {
  const { facts, artifact, commit } = version;
  const holds = (key: "metrics" | "params"): boolean =>
    Object.entries(wanted[key] ?? {}).every(
      ([name, value]) => JSON.stringify(value) === JSON.stringify(facts[key]?.[name]),
    );
  return (
    holds("metrics") &&
    holds("params") &&
    (wanted.parents ?? []).every((parent) => facts.parents?.some((other) => isDeepStrictEqual(parent, other))) &&
    (type === undefined || type === (await annotationOf(session, artifact, commit))?.type) &&
    !(await tableOptionsChanged(session, version))
  );
}

/** Finds every mistake that it can before the data is read, which may take hours. */
async function check(session: Session, options: SnapshotOptions): Promise<Checked> {
  const { name, type, stage } = options;
  if (name && artifactProblem(name) && existsSync(resolve(session.host.cwd, name))) {
    throw new GtoError("invalid_name", `'${name}' is a path, and the artifact's name comes first.`, {
      hint: `Write: gto snapshot NAME ${shellQuote(name)}`,
    });
  }
  assertWord("name", name);
  if (type !== undefined) assertAllowed(await session.settings(), "type", type);
  if (stage !== undefined) await assertPromotion(session, { ...options, stage });
  if (options.merge && options.replace) throw new GtoError("usage", "Give either merge or replace, not both.");
  const [artifact, { who }] = await Promise.all([
    session.artifact(name),
    readIdentity(session.systemGit, session.host),
  ]);
  const { latest } = artifact;
  const annotation = await entryInForce(session, name, latest);
  await tableOptionsAt(session, name);
  for (const warning of (await session.annotations())?.misspeltRules(name) ?? []) session.warn(warning);
  const pushing = session.workspace.pushes(options.push);
  const mayRepeat = options.version !== undefined && latest !== undefined && isMetBy(latest, options);
  const mayBeRefused = options.version !== undefined || (options.bump !== undefined && !pushing);
  if (!mayRepeat && mayBeRefused) nextVersion(new Draft(artifact, 0), options);
  if (pushing) {
    const { dataRemotesOf, requireDataRemote, tiedRemote } = await import("../../data/data-remote.js");
    if (annotation?.remote && options.remote === undefined) await tiedRemote(session, name, annotation.remote);
    else if ((await dataRemotesOf(session, name, options.remote)).length === 0)
      await requireDataRemote(session, options.remote, "The snapshot could not be pushed");
  }
  const rules = rulesFrom(annotation, options);
  const filtered = options.include?.length || options.exclude?.length;
  const lacking = latest && !filtered && flagsLacking(rules, await rulesGivenFor(session, latest));
  if (lacking) session.warn(`${latest.label} was made with ${lacking}, and this snapshot is not.`);
  const example = `Name the path: gto snapshot ${shellQuote(name)} PATH`;
  if (options.path === "") throw new GtoError("usage", "The path is empty.", { hint: example });
  const known = options.path ?? (await annotatedPath(session, name, latest?.facts.digest ? latest.commit : undefined));
  if (known === undefined) throw new GtoError("usage", `${name} has no annotated path yet.`, { hint: example });
  const start = options.confined ? annotationRoot(session) : session.host.cwd;
  const location =
    options.path === undefined ? annotatedLocation(session, name, known, example) : resolve(start, known);
  if (options.confined) assertConfined(session, location, rules);
  if (!options.merge && !options.replace) await assertCheckedOut(session, location);
  return { location, rules, who, facts: await factsFrom(options, (spec) => readableVersion(session, spec)) };
}

function assertConfined(session: Session, location: string, rules: WorkRules): void {
  const { workTree } = session.git.layout;
  const hint = "A person can take this snapshot with 'gto snapshot'.";
  if (!workTree || pathWithin(realLocation(workTree), realLocation(location)) === undefined)
    throw new GtoError("unsafe_path", `${location} is not in the repository's work tree, or leads out of it.`, {
      hint,
    });
  if (rules.followLinks)
    throw new GtoError("unsafe_path", "The artifact's entry has 'follow-links', and links may lead anywhere.", {
      hint,
    });
}
