import { distinct } from "../../base/collections.js";
import { GtoError, hasCode } from "../../base/errors.js";
import { listed, shellQuote } from "../../base/wording.js";
import type { TagEvent } from "../../registry/events.js";
import { fileMark, parseBody } from "../../registry/facts.js";
import type { Artifact } from "../../registry/resolver.js";
import { derivedFrom } from "../../registry/retention/plan-purge.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import { ContentReader } from "../../store/content-reader.js";
import type { Entry } from "../../store/entry.js";
import { Inventory, readClaims } from "../../store/remote/inventory.js";
import { RemoteStore } from "../../store/remote/remote-store.js";
import { filesOf } from "./check-returning.js";
import { KILLED_PUSH_HINT, type Place } from "./erase-remotes.js";

/** The team's tags and this clone's, as they are now. */
export interface Present {
  readonly artifacts: ReadonlyMap<string, Artifact>;
  isPublished(event: TagEvent): boolean;
}

/** What a purge knew when it planned, and the remotes that it has erased. */
export interface Planned {
  readonly artifacts: ReadonlyMap<string, Artifact>;
  readonly targets: readonly Version[];
  readonly places: readonly Place[];
}

/**
 * What has come to hold a purge's data since it planned, in sentences. A push that got its last look at a remote before the
 * purge's records were there cannot know of it, and has left a claim. It takes that away only once its tags are out, so the tags
 * are read last.
 */
export async function lateArrivals(
  session: Session,
  planned: Planned,
  present: () => Promise<Present>,
): Promise<string[]> {
  const remotes = [];
  for (const { store } of planned.places) {
    if (!store || store instanceof GtoError) continue;
    const remote = new RemoteStore(store.backend, { ...store.options, cache: undefined });
    const { files, manifests } = await Inventory.glance(remote);
    const claims = [...(await readClaims(remote, [...files.values()])).values()];
    remotes.push({ remote, manifests, claimed: claims.flatMap(({ digests, ended }) => (ended ? [] : digests)) });
  }
  const { artifacts, isPublished } = await present();
  const versions = [...artifacts.values()].flatMap((artifact) => [...artifact.versions.values()]);
  const earlier = ({ artifact, name }: Version): Version | undefined =>
    planned.artifacts.get(artifact)?.versions.get(name);
  const labels = new Set(planned.targets.map(({ label }) => label));
  const targets = versions.filter(({ label }) => labels.has(label));
  const marks = new Set(targets.flatMap(({ purge }) => (purge && parseBody(purge.body).facts.purgedFiles) ?? []));
  const erasedAmong = (files: readonly Entry[]): string[] =>
    files.flatMap(({ id, path }) => (marks.has(fileMark(id)) ? path : []));

  const late = [];
  for (const version of targets) {
    const { label, purge, events, assignments } = version;
    if (assignments.length > (earlier(version)?.assignments.length ?? 0))
      session.warn(`${label} was given a stage meanwhile, which a purged version does not hold.`);
    if (purge && !isPublished(purge) && events.some(isPublished))
      late.push(`${label} was published meanwhile, and the team has not been told of its purge.`);
  }
  const derived = new Set(derivedFrom(artifacts, targets));
  for (const version of versions.filter((each) => !each.purge && earlier(each)?.commit !== each.commit)) {
    const paths = [];
    for (const digest of version.digests) paths.push(...erasedAmong(await filesOf(session, version, digest)));
    const fault = paths.length > 0 ? `has ${listed(paths)}` : derived.has(version) && "was made from purged data";
    if (fault)
      late.push(`${version.label} came meanwhile, and ${fault}. To erase it: gto purge ${shellQuote(version.label)}`);
  }
  const tags = new Set(versions.flatMap(({ events }) => events.map(({ oid }) => oid)));
  const owned = new Set(versions.flatMap(({ purge, digests }) => (purge ? [] : digests)));
  for (const { remote, manifests, claimed } of marks.size > 0 ? remotes : []) {
    for (const digest of [...manifests.keys()].filter((each) => !owned.has(each))) {
      const paths = erasedAmong(await filesAt(remote, digest));
      if (paths.length === 0) continue;
      if (claimed.some(([each, tag]) => each === digest && !(tag !== null && tags.has(tag))))
        late.push(`A push to ${remote.location} is about to publish ${listed(paths)}. ${KILLED_PUSH_HINT}`);
      else
        session.warn(
          `${remote.location} still has ${listed(paths)} in a content that no tag here reaches, as a push that failed leaves it. 'gto remote gc --grace 0' removes that.`,
        );
    }
  }
  return distinct(late);
}

/** What is not whole cannot be published. */
async function filesAt(remote: RemoteStore, digest: string): Promise<Entry[]> {
  try {
    const manifest = await remote.readManifest(digest);
    return manifest ? await new ContentReader(remote, manifest).entries() : [];
  } catch (error) {
    if (!hasCode(error, "missing_data", "damaged")) throw error;
    return [];
  }
}
