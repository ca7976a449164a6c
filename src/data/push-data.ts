import pMap from "p-map";
import { append, distinct, sum } from "../base/collections.js";
import { GtoError, hasCode, must } from "../base/errors.js";
import { listed } from "../base/wording.js";
import type { TagEvent } from "../registry/events.js";
import { digestsOf } from "../registry/facts.js";
import type { Version } from "../registry/version.js";
import { loadImports } from "../session/imports.js";
import type { Session } from "../session/session.js";
import type { ContentReader } from "../store/content-reader.js";
import { freedPath } from "../store/freed.js";
import { FORMAT_PATH } from "../store/layout.js";
import { withReadLock } from "../store/local/store-lock.js";
import { deliver } from "../store/remote/claim.js";
import type { Survey } from "../store/remote/survey.js";
import { upload } from "../store/remote/upload.js";
import { Claims, claimOn } from "./claims.js";
import type { DataRemote } from "./data-remote.js";
import { dataRemotesOf } from "./data-remote.js";
import { RECREATE_HINT } from "./guarded-backend.js";
import { remoteUser } from "./remote-user.js";
import { checkReturning } from "./retention/check-returning.js";
import { PurgeWatch } from "./retention/purge-watch.js";
import type { Listing } from "./retention/team-tags.js";
import { withheld } from "./retention/withheld.js";
import type { Cargo } from "./route-data.js";
import { holds, Router } from "./route-data.js";
import { storeAccess } from "./store-access.js";
import { StoredData } from "./stored-data.js";

/** This many of an artifact's newest versions are looked at for data to share. */
const RELATED_VERSIONS = 3;
/** This many published versions are looked for before a remote is started. */
const WITNESSES = 3;

export interface DataPushOptions {
  /** The data remote to push to: a name in `gto.yaml`, or a URL. */
  remote?: string;
  /** Start the data remote anew, although it seems to have held data. */
  recreate?: boolean;
  /** Publish versions even though they hold files that a purge erased, or were made from a purged version. */
  allowPurged?: boolean;
  dryRun?: boolean;
}

/** What was sent to one data remote, or to one layer of it. */
export interface DataUpload {
  remote: string;
  versions: string[];
  bytes: number;
}

export interface DataPush {
  /** The versions whose data was sent. */
  versions: string[];
  bytes: number;
  uploads: DataUpload[];
}

/** What the Git remote says. Neither is asked for unless it matters. */
export interface Team {
  /** Where the tags go, and which are there. Absent without a Git remote. */
  readonly tags?: { readonly url: string; isPublished(event: TagEvent): boolean };
  head(): Promise<string | undefined>;
  /**
   * What the registry's own Git remote has, wherever the tags are going. `afresh` asks it again. If it `mayBeLost`, the one that
   * they are going to stands in for it.
   */
  listing(afresh: boolean, mayBeLost?: boolean): Promise<Listing | undefined>;
  /** The active ones. */
  publishedVersions(): Promise<Version[]>;
}

type Load = Map<string, Cargo[]>;
type Sent = DataPush & { lacking: GtoError[] };

/**
 * Makes sure that each version's data is on every layer of the remote where it belongs. `lacking` has the failures of
 * versions that were only to be copied and cannot be had; any other failure is thrown. The tags are to be sent
 * during `claims`.
 */
export async function pushData(
  session: Session,
  cargo: readonly Cargo[],
  options: DataPushOptions,
  team: Team,
): Promise<Sent & { claims: Claims }> {
  const watch = new PurgeWatch(session, cargo, options, (afresh) => team.listing(afresh, true));
  for (;;) {
    const claims = new Claims();
    try {
      return { ...(await sendData(session, cargo, options, { team, watch, claims })), claims };
    } catch (error) {
      await claims.release(false);
      // The next round knows the purge from its start, and refuses or leaves out what it erased.
      if (!(await watch.takeBack(error))) throw error;
    }
  }
}

async function sendData(
  session: Session,
  cargo: readonly Cargo[],
  options: DataPushOptions,
  { team, watch, claims }: { team: Team; watch: PurgeWatch; claims: Claims },
): Promise<Sent> {
  const router = new Router(session, options, team.head);
  const loads = new Map<DataRemote, Load>();
  for (const item of cargo) {
    for (const digest of item.imported ? [item.imported] : digestsOf(item.version.facts)) {
      const remote = await router.route(item, digest);
      if (remote) append(must(loads.set(remote, loads.get(remote) ?? new Map()).get(remote)), digest, item);
    }
  }
  for (const [reason, labels] of router.left)
    session.warn(
      `The data of ${listed(distinct(labels))} ${reason}, so it was not copied. To copy it: gto push SPEC --remote NAME`,
    );
  if (loads.size > 0 && !options.allowPurged) await checkReturning(session, cargo, await watch.listing());
  const uploads: DataUpload[] = [];
  const lacking = new Map<string, GtoError>();
  for (const [remote, load] of loads) {
    const surveys = await router.surveysOf(remote);
    const isNew =
      remote.isConfigured &&
      !options.recreate &&
      !(await pMap(surveys, (survey) => survey.remote.exists())).includes(true);
    if (isNew && !options.dryRun) await assertNeverUsed(session, remote, team);
    for (const survey of surveys) {
      const absent = await survey.lacking([...load.keys()]);
      // A purge publishes its tag before it erases, so one that has just left a record shows in a new listing.
      const listing = (): Promise<Listing | undefined> =>
        absent.some((digest) => survey.has(freedPath(digest))) ? team.listing(true) : watch.listing();
      for (const digest of absent.length > 0 ? await withheld(session, absent, load, await listing()) : [])
        load.delete(digest);
      const digests = await obtainable(
        session,
        absent.filter((digest) => load.has(digest)),
        load,
        lacking,
      );
      const report: DataUpload = { remote: survey.remote.location, versions: [], bytes: 0 };
      const note = (some: readonly string[]): Cargo[] => {
        const sent = some.flatMap((digest) => must(load.get(digest)));
        report.versions = distinct([...report.versions, ...sent.map(({ version }) => version.label)]);
        return sent;
      };
      const send = async (latest: Survey, some: readonly string[]): Promise<void> => {
        // An upload elsewhere that is cut short must not be finished at the default remote.
        if (!remote.isDefault) remote.noteSent(some);
        watch.noteSent(survey.remote, some);
        const open = async (digest: string): Promise<ContentReader> => (await openData(session, digest, load)).whole();
        report.bytes += await withReadLock(await storeAccess(session), () =>
          upload(latest, { ...session, digests: some, related: relatedTo(note(some)), open }),
        );
        remote.noteSent(some);
      };
      const claimed = team.tags ? claimOn(load, team.tags.isPublished) : [];
      if (options.dryRun) note(digests);
      else if (digests.length > 0 || claimed.length > 0) {
        const user = remoteUser(session, team.tags?.url);
        const relied = distinct([...digests, ...claimed.map(([digest]) => digest)]);
        const imported = relied.filter((digest) => load.get(digest)?.some((item) => item.imported));
        await watch.noteRelied(survey.remote, relied);
        const onRecords = (): Promise<void> => watch.check();
        claims.add(await deliver(survey, { user, lacking: digests, claimed, imported, send, onRecords }));
        // A purge leaves no record on a remote that it does not know, or that had no store yet.
        if (!remote.isConfigured || !survey.has(FORMAT_PATH)) await watch.check();
      }
      if (report.versions.length === 0) continue;
      uploads.push(report);
      if (!options.dryRun) session.emit({ type: "data_pushed", ...report });
    }
  }
  const versions = distinct(uploads.flatMap((each) => each.versions));
  return { versions, bytes: sum(uploads, ({ bytes }) => bytes), uploads, lacking: [...lacking.values()] };
}

function openData(session: Session, digest: string, load: Load): Promise<StoredData> {
  const { artifact, label } = must(load.get(digest)?.[0]).version;
  return StoredData.open(session, digest, { artifact, label, cache: false });
}

/** One old version that is gone does not keep the others from being copied. */
async function obtainable(
  session: Session,
  digests: readonly string[],
  load: Load,
  lacking: Map<string, GtoError>,
): Promise<string[]> {
  const { store } = await storeAccess(session);
  const optional = digests.filter(
    (digest) => !store.hasManifest(digest) && !load.get(digest)?.some(({ needed }) => needed),
  );
  const probe = (digest: string): Promise<unknown> =>
    openData(session, digest, load).catch((error: unknown) =>
      hasCode(error, "missing_data", "damaged", "remote_refused") ? lacking.set(digest, error) : Promise.reject(error),
    );
  await pMap(optional, probe, { concurrency: 8 });
  return digests.filter((digest) => !lacking.has(digest));
}

/** Digests that probably share data with what is being sent. */
function relatedTo(cargo: readonly Cargo[]): string[] {
  const newest = distinct(cargo.map(({ artifact }) => artifact)).flatMap((artifact) =>
    artifact.sortedVersions().slice(0, RELATED_VERSIONS),
  );
  const parents = cargo.flatMap(({ version }) => version.facts.parents ?? []);
  return distinct([...newest.flatMap(({ digests }) => digests), ...parents.flatMap(({ content }) => content ?? [])]);
}

/** A clone that has never seen the remote can still tell that it has vanished: the team's data is nowhere. */
async function assertNeverUsed(session: Session, remote: DataRemote, team: Team): Promise<void> {
  const { store } = await storeAccess(session);
  const published = await team.publishedVersions();
  await loadImports(session, published);
  const witnesses = published
    .filter(({ digest }) => digest && !store.hasManifest(digest))
    .sort((a, b) => b.authoringEvent.time - a.authoringEvent.time);
  const mayHold = (other: DataRemote, digest: string): Promise<boolean> =>
    holds(other, digest).catch(
      (error: unknown) => hasCode(error, "remote_refused", "remote_unavailable", "damaged") || Promise.reject(error),
    );
  for (const { artifact, label, digest } of witnesses.slice(0, WITNESSES)) {
    const remotes = await dataRemotesOf(session, artifact);
    // Data that belongs elsewhere says nothing about this remote.
    if (!remotes[0]?.isSameAs(remote)) continue;
    if ((await pMap(remotes, (other) => mayHold(other, must(digest)))).includes(true)) continue;
    const message = `The data remote '${remote.name}' has no store, though ${label} is published and its data is on no other. Nothing was sent.`;
    throw new GtoError("remote_unavailable", message, { hint: RECREATE_HINT });
  }
}
