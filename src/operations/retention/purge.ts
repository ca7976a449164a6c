import { distinct, groupBy } from "../../base/collections.js";
import { GtoError, hasCode, must } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import { Exchange } from "../../changes/exchange.js";
import { divergedTags, fetchTags } from "../../changes/fetch-tags.js";
import { teamOf } from "../../changes/publish.js";
import { tagPurges } from "../../changes/retention/tag-purges.js";
import { fetchImports } from "../../data/fetch-imports.js";
import { ordersOf, rootsAfterPurges } from "../../data/retention/erase-here.js";
import {
  attempt,
  type ErasedPlace,
  eraseAt,
  type Place,
  placesOf,
  planned,
} from "../../data/retention/erase-remotes.js";
import { lateArrivals, type Present } from "../../data/retention/late-arrivals.js";
import { pathReaders } from "../../data/retention/path-readers.js";
import { PendingPurges } from "../../data/retention/pending-purges.js";
import { purgeTargets, type Selection, selectorOf } from "../../data/retention/purge-targets.js";
import { remainsOf } from "../../data/retention/remains.js";
import { assertNoBorrowers, PurgeSurvey, type SharedFile } from "../../data/retention/survey-purge.js";
import { teamTags } from "../../data/retention/team-tags.js";
import { beginPurge } from "../../data/retention/unfinished-purges.js";
import { storeAccess } from "../../data/store-access.js";
import { compileGlobs } from "../../files/globs.js";
import { requireGitRemote } from "../../git/git-remote.js";
import { fileMark } from "../../registry/facts.js";
import { type Artifact, resolveArtifacts } from "../../registry/resolver.js";
import {
  assertPurgeable,
  derivedFrom,
  type Order,
  unheld,
  withTaintedResults,
} from "../../registry/retention/plan-purge.js";
import type { Version } from "../../registry/version.js";
import { loadImports } from "../../session/imports.js";
import type { Session } from "../../session/session.js";
import type { Roots } from "../../store/remote/gc/look.js";

/** They take a fifth of what a tag may hold. */
const MOST_MARKS = 10_000;

export interface PurgeOptions extends Task, Selection {
  /** A data remote to erase besides those in `gto.yaml`. */
  remote?: string;
  /** The tags' message. It is published, so it should not repeat what leaked. */
  message?: string;
  sign?: boolean;
  dryRun?: boolean;
  /** Shown the plan before anything changes. Unless it gives true, the call is refused. */
  confirm?: (preview: Purge) => boolean | Promise<boolean>;
}

export interface Purge {
  /** False if a place failed, something came `late`, or a version could not be searched for the time being. Run it again then. */
  ok: boolean;
  versions: string[];
  /** Those of them that had been purged before. */
  resumed: string[];
  /** The paths whose bytes go, and the size of those files. */
  files: string[];
  size: number;
  /** The chains whose saved results go, so that their next run processes every row. */
  chains: string[];
  /** The local store, and then each data remote. */
  places: ErasedPlace[];
  /** The files whose bytes stay, because something else holds them. Those that match `containing` come first. */
  shared: SharedFile[];
  /** The versions that were made from these, or by a chain that read their files in the work tree, and stay. */
  derived: string[];
  /** The versions whose files could not be listed, so that it is not known what they hold. */
  unchecked: { version: string; error: string }[];
  /** What else stays, in sentences. */
  remains: string[];
  /** What was saved or pushed while it ran, and still holds the data, in sentences. */
  late: string[];
  /** The tags that were made. */
  tags: string[];
  dry_run: boolean;
}

export async function purge(session: Session, options: PurgeOptions): Promise<Purge> {
  const { specs, containing, dryRun = false } = options;
  if (!specs?.length) throw new GtoError("usage", "Name the versions to purge.");
  if (containing?.trim() === "") throw new GtoError("usage", "--containing needs a path.");
  const exchange = await catchUp(session, dryRun);
  const places = await placesOf(session, options.remote, await teamOf(exchange).head());
  const { preview, orders, artifacts } = await plan(session, exchange, places, options);
  if (dryRun) return preview;
  if (options.confirm && !(await options.confirm(preview))) throw new GtoError("refused", "Nothing was purged.");

  const finish = beginPurge(session, preview.versions);
  const tags = await tagPurges(session, orders, exchange, options).catch((error: unknown) => {
    // A refusal, as when a version has just been given a stage, leaves nothing to finish.
    if (hasCode(error, "refused") && preview.resumed.length === 0) finish();
    return unfinished(error);
  });
  session.workspace.refresh();
  const { store } = await storeAccess(session);
  const eraseLocally = (): Promise<ErasedPlace> =>
    attempt(session, store.location, async () => (await PendingPurges.find(session)).carryOut(true));
  let here = await eraseLocally();
  const packs = String(store.list("packs"));
  const present = async (): Promise<Present> => {
    session.workspace.refresh();
    const team = await catchUp(session, false).catch(unfinished);
    return { artifacts: await session.repository.artifacts.all(), isPublished: team?.isPublished ?? (() => false) };
  };
  // A version that was published meanwhile may have the very same content.
  const digests = [...(await ordersOf(session, (await present()).artifacts)).orders.keys()];
  const roots = async (): Promise<Roots> => rootsAfterPurges(session, (await present()).artifacts);
  const erased: ErasedPlace[] = [];
  for (const place of places) erased.push(await eraseAt(session, place, digests, roots, { jobs: true }));
  // Until now a reader in this clone could fetch the bytes again.
  if (here.state === "erased" && String(store.list("packs")) !== packs) {
    const again = await eraseLocally();
    here = { ...again, freed: here.freed + again.freed };
  }
  const reached = places.filter((_, index) => erased[index]?.state === "erased");
  const late = await lateArrivals(session, { artifacts, targets: [...orders.keys()], places: reached }, present);
  const ok = preview.ok && late.length === 0 && [here, ...erased].every(({ state }) => state !== "failed");
  if (ok) finish();
  return { ...preview, ok, places: [here, ...erased], late, tags, dry_run: false };
}

/** Only the team's tags tell who holds a stage, and which versions share the bytes. */
async function catchUp(session: Session, dryRun: boolean): Promise<Exchange | undefined> {
  if (!session.workspace.keepsChanges) return Exchange.open(session, await requireGitRemote(session.systemGit));
  const exchange = await Exchange.toFetch(session);
  if (!exchange) return undefined;
  const { conflicts } = await fetchTags(exchange, undefined, dryRun);
  if (conflicts.length > 0) throw await divergedTags(exchange, conflicts);
  await fetchImports(session, exchange);
  return exchange;
}

function unfinished(error: unknown): never {
  if (!hasCode(error, "remote_unavailable", "remote_refused")) throw error;
  throw new GtoError(error.code, `The purge is not finished. ${error.message}`, {
    hint: "Run the same purge again.",
    cause: error,
  });
}

async function plan(
  session: Session,
  exchange: Exchange | undefined,
  places: readonly Place[],
  options: PurgeOptions,
): Promise<{ preview: Purge; orders: Map<Version, Order>; artifacts: ReadonlyMap<string, Artifact> }> {
  const artifacts = resolveArtifacts(await teamTags(session, exchange));
  const survey = new PurgeSurvey(session);
  const { targets, searched } = await purgeTargets(session, artifacts, options, survey);
  const fresh = targets.filter((version) => !version.purge);
  for (const version of fresh) assertPurgeable(must(artifacts.get(version.artifact)), version);
  const digests = new Map(
    targets.map((version) => [version, distinct([version.digests, survey.digests.get(version) ?? []].flat())]),
  );
  const everything = [...artifacts.values()].flatMap((artifact) => [...artifact.versions.values()]);
  const survivors = everything.filter((version) => !version.purge && !digests.has(version));
  await loadImports(session, survivors);
  const globs = compileGlobs([options.containing ?? "."], { anchored: true });
  const readers = await pathReaders(session, fresh, survivors, (version) =>
    survey.filesOf(version, globs).map(({ path }) => path),
  );
  const withResults = withTaintedResults(artifacts, [...fresh, ...readers]);
  const tainted = withResults.filter((version) => !digests.has(version));
  // A published version's tag is the one that reaches the team.
  const carrierAmong = (versions: readonly Version[]): Version | undefined =>
    versions.find(({ events }) => exchange && events.some(exchange.isPublished)) ?? versions[0];
  const carrier = carrierAmong(fresh);
  if (carrier)
    digests.set(carrier, distinct([...must(digests.get(carrier)), ...tainted.map(({ facts }) => must(facts.results))]));
  const going = new Set(unheld([...digests.values()].flat(), survivors));
  await assertNoBorrowers(session, survivors, going);
  const { lost, ...outcome } = await survey.outcome(fresh, survivors, { going, places });
  outcome.shared.sort((a, b) => Number(globs.matches(b.path)) - Number(globs.matches(a.path)));

  const chains = new Set(withResults.map(({ artifact }) => artifact));
  const clean = survivors.filter(
    ({ artifact, facts }) => chains.has(artifact) && facts.results && !going.has(facts.results),
  );
  const results = await survey.resultsOnlyOf(withResults, clean);
  const lostIds = new Set(lost.map(({ id }) => id));
  const purgedFor = options.containing === undefined ? undefined : selectorOf(options.containing);
  const orders = new Map<Version, Order>();
  for (const [version, own] of digests) orders.set(version, { purged: { digests: own }, purgedFor });
  for (const own of groupBy(fresh, ({ artifact }) => artifact).values()) {
    const version = must(carrierAmong(own));
    const files = own.flatMap((each) => survey.filesOf(each, globs));
    const ids = files.flatMap(({ id, size }) => (size > 0 && (purgedFor || lostIds.has(id)) ? id : []));
    const marks = distinct([...(version === carrier ? results : []), ...ids]).map(fileMark);
    orders.set(version, { ...orders.get(version), purgedFiles: marks.slice(0, MOST_MARKS) });
  }
  const labels = (versions: readonly Version[]): string[] => versions.map(({ label }) => label);
  const { store } = await storeAccess(session);
  const preview: Purge = {
    ok: !searched.some((version) => hasCode(survey.unlisted.get(version), "remote_unavailable", "remote_refused")),
    versions: labels(targets),
    resumed: labels(targets.filter((version) => version.purge)),
    ...outcome,
    chains: distinct(tainted.map(({ artifact }) => artifact)),
    places: [{ location: store.location, state: "planned", freed: 0, error: null }, ...places.map(planned)],
    derived: labels(distinct([...readers, ...derivedFrom(artifacts, [...targets, ...readers])])),
    unchecked: [...survey.unlisted].map(([{ label }, { message }]) => ({ version: label, error: message })),
    remains: await remainsOf(session, targets, [...going], places),
    late: [],
    tags: [],
    dry_run: true,
  };
  return { preview, orders, artifacts };
}
