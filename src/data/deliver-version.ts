import { basename, join, posix, resolve } from "node:path";
import { distinct, once } from "../base/collections.js";
import { GtoError } from "../base/errors.js";
import { lstatIfPresent, pathWithin, realLocation, statIfPresent } from "../base/files.js";
import { isTemporaryName } from "../base/owner.js";
import type { Task } from "../base/task.js";
import { listed } from "../base/wording.js";
import type { Delivered } from "../files/deliver.js";
import { deliver } from "../files/deliver.js";
import { compileFilter } from "../files/filter.js";
import { splitArtifact } from "../registry/names.js";
import type { Version } from "../registry/version.js";
import { annotatedPath } from "../session/annotations.js";
import type { Session } from "../session/session.js";
import type { Entry } from "../store/entry.js";
import { isGitName } from "../store/entry.js";
import type { LocalStore } from "../store/local/local-store.js";
import { withReadLock } from "../store/local/store-lock.js";
import type { Shape } from "../store/manifest.js";
import { dvcFilesIn, realDestination } from "./dvc/own-files.js";
import { offLimits, storeAccess } from "./store-access.js";
import type { DataOptions, StoredData } from "./stored-data.js";
import { dataOf, nothingMatches, partOf, selectEntries } from "./version-data.js";
import { heldWithLeftovers, originAfter } from "./work/delivered-origin.js";
import type { Nested } from "./work/nested-artifacts.js";
import { isWithin, nestedArtifacts, unlessInvalid } from "./work/nested-artifacts.js";
import { OriginRecord } from "./work/origin-record.js";
import {
  annotatedLocation,
  annotationRoot,
  entryInForce,
  isInRepository,
  pathInWorkTree,
  rulesFrom,
} from "./work-paths.js";

export interface GetOptions extends Task, DataOptions {
  spec: string;
  /**
   * Becomes the directory's root, or the file itself; with a slash at its end, a file goes inside it.
   * Default: the annotated path, or else the artifact's name.
   */
  output?: string;
  /** Deliver only what matches, and delete nothing. */
  globs?: readonly string[];
  /** Overwrite and delete files even if the store does not hold their bytes. */
  force?: boolean;
  dryRun?: boolean;
}

export interface Got extends Delivered {
  name: string;
  version: string;
  /** Where it is now. */
  path: string;
  dry_run: boolean;
}

interface DeliverOptions extends Omit<GetOptions, "spec" | "output"> {
  /** With `directory`, a version that is one file is delivered inside the destination. */
  shape?: Shape;
  /** The destination is ours alone: nothing in it is spared, and nothing is remembered of it. */
  mirror?: boolean;
}

/** `annotated` is the artifact's annotated path, absolute, if that is where the data went. */
export async function deliverVersion(
  session: Session,
  version: Version,
  named: string | undefined,
  options: DeliverOptions,
): Promise<Got & { annotated: string | undefined }> {
  const { globs = [], dryRun } = options;
  const access = await storeAccess(session);
  return withReadLock(access, async () => {
    const checked = globs.length === 0 && !dryRun && options.cache !== false;
    const data = await dataOf(session, version, { ...options, checked, part: await partOf(globs) });
    const entries = await selectEntries(data, globs);
    if (globs.length > 0 && entries.length === 0) throw nothingMatches(version, globs);
    const shape = options.shape ?? data.root.shape;
    const fileName = shape === "file" ? entries[0]?.path : undefined;
    const inside = fileName && /[\\/]$/.test(named ?? "") ? fileName : "";
    const path =
      named === undefined
        ? await defaultDestination(session, version, fileName)
        : join(resolve(session.host.cwd, named), inside);
    if (lstatIfPresent(path) && !statIfPresent(path))
      throw new GtoError("unsafe_path", `${path} is a symlink that leads nowhere.`);
    const destination = realDestination(path);
    const annotated = options.mirror ? undefined : await annotatedAt(session, version, path, named === undefined);
    // The Python package has files delivered to a temporary directory, and moves them on.
    const isPassing = options.mirror || isTemporaryName(basename(destination));
    const record = isPassing ? undefined : new OriginRecord(session, version.artifact, destination);
    const job = { version, data, entries, shape, destination, record, isAnnotated: annotated !== undefined };
    const run = (): Promise<Delivered> => deliverAndRecord(session, access.store, job, options);
    const delivered = await (record && !dryRun ? record.exclusively(run) : run());
    return { name: version.artifact, version: version.name, path, ...delivered, dry_run: dryRun === true, annotated };
  });
}

interface Job {
  readonly version: Version;
  readonly data: StoredData;
  readonly entries: readonly Entry[];
  readonly shape: Shape;
  readonly destination: string;
  readonly record: OriginRecord | undefined;
  readonly isAnnotated: boolean;
}

async function deliverAndRecord(
  session: Session,
  store: LocalStore,
  job: Job,
  options: DeliverOptions,
): Promise<Delivered> {
  const { version, data, entries, shape, destination, record } = job;
  const { force, dryRun } = options;
  const partial = shape === "directory" && (options.globs?.length ?? 0) > 0;
  const artifact = await session.artifact(version.artifact);
  const recorded = record?.read(artifact);
  const before = recorded === "doubtful" ? undefined : recorded;
  // The digest of what pointers stand for is known only once all of it has been fetched.
  const digest = partial ? (version.digest ?? version.commit) : data.root.digest;
  const arrival = { version, digest, part: partial ? entries : undefined, destination };
  const after = record && !dryRun && (await originAfter(session, before, arrival, options));
  let nested: Nested[] = [];
  let stayed: ReadonlySet<string> | undefined;
  const { workTree, commonDir } = session.git.layout;
  const delivered = await deliver({
    ...session,
    shape,
    entries,
    partial,
    destination,
    mayReshape: job.isAnnotated || before !== undefined,
    avoid: offLimits(session, store),
    precious: [session.host.home, workTree ?? commonDir].map(realLocation),
    store,
    cacheDirectory: session.ownPath("cache", "stat"),
    force,
    dryRun,
    async owned() {
      if (options.mirror) return () => true;
      nested = await nestedArtifacts(session, version.artifact, destination, !dryRun);
      const entry = job.isAnnotated ? await entryInForce(session, version.artifact, version) : undefined;
      const [then, now] = [await compileFilter(version.facts), await compileFilter(rulesFrom(entry))];
      const isDvcs = version.facts.digest ? () => false : dvcFilesIn(destination);
      return (path) =>
        then.takes(path) && now.takes(path) && !nested.some((other) => isWithin(path, other)) && !isDvcs(path);
    },
    checkout: once(async () => (await import("./work/checkout-at.js")).checkoutAt(session, destination, shape)),
    async keptElsewhere(files) {
      const head = await session.git.resolveCommit("HEAD");
      const likely = [...(before ? [before.version] : []), ...(head ? artifact.versionsAt(head) : [])];
      const versions = distinct([...likely, ...artifact.sortedVersions()]);
      return (await import("./work/published-files.js")).publishedFiles(session, versions, files, options.remote);
    },
    reading: (read) => data.reading(entries, read),
    beforeChange: async () => record?.unsettle(),
    onStayed(paths) {
      stayed = new Set(paths);
    },
    now: session.host.now,
  });
  if (after) {
    const held = before && stayed ? await heldWithLeftovers(session, before, entries, stayed, options) : after.held;
    // A part that leaves the origin as it was does not make a version that was saved here a delivered one.
    const saved = partial && after.trail[0]?.saved === true;
    await record.write({ version: after.version.name, digest: after.digest, saved }, held, after.trail);
  }
  for (const other of new Map(nested.map((each) => [each.name, each])).values()) {
    const files = delivered.written.filter((path) => isWithin(path, other));
    if (files.length > 0)
      session.warn(`${version.label} has files of its own in the path of the artifact ${other.name}: ${listed(files)}`);
  }
  return delivered;
}

/** The annotated path, if `path` is that. One that was named outside the work tree costs no look at the annotations. */
async function annotatedAt(
  session: Session,
  version: Version,
  path: string,
  isDefault: boolean,
): Promise<string | undefined> {
  if (!isDefault && pathInWorkTree(session, path) === undefined) return undefined;
  const annotated = await unlessInvalid(() => annotatedPath(session, version.artifact, version.commit));
  if (annotated === undefined || !isInRepository(session, annotated)) return undefined;
  const location = resolve(annotationRoot(session), annotated);
  return realLocation(location) === realLocation(path) ? location : undefined;
}

async function defaultDestination(session: Session, version: Version, fileName: string | undefined): Promise<string> {
  const { artifact } = version;
  const hint = "Name a destination with -o.";
  const annotated = await annotatedPath(session, artifact, version.commit);
  if (annotated === undefined) {
    const extension = /(\.\w+)*$/.exec(fileName ?? "")?.[0] ?? "";
    return resolve(session.host.cwd, posix.basename(splitArtifact(artifact).base) + extension);
  }
  const location = annotatedLocation(session, artifact, annotated, hint);
  const real = pathWithin(annotationRoot(session), realDestination(location));
  if (real !== undefined && !real.split("/").some(isGitName)) return location;
  throw new GtoError(
    "unsafe_path",
    `The annotated path of ${artifact}, ${annotated}, leads to ${realLocation(location)}, outside the work tree.`,
    { hint },
  );
}
