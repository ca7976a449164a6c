import { distinct } from "../../base/collections.js";
import { GtoError, hasCode, must, toGtoError } from "../../base/errors.js";
import { shellQuote } from "../../base/wording.js";
import { PROJECT_FILE } from "../../config/files.js";
import type { Project } from "../../config/project.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import { eraseFromRemote } from "../../store/remote/gc/collect.js";
import type { Roots } from "../../store/remote/gc/look.js";
import type { RemoteStore } from "../../store/remote/remote-store.js";
import { openDataRemote } from "../data-remote.js";
import { eraseRemoteJobs } from "../jobs/free-jobs.js";
import { RemoteMemory } from "../remote-memory.js";

export const KILLED_PUSH_HINT =
  "If that push was killed, its file gc/claim-* there lapses after a day, or can be deleted.";

/** What became of one place that may hold purged bytes. */
export interface ErasedPlace {
  location: string;
  /** `planned` is what a preview says. `read_only` is a mirror, which its owner has to erase. */
  state: "planned" | "erased" | "read_only" | "failed";
  /** Bytes. */
  freed: number;
  /** Why it failed, with what to try. */
  error: string | null;
}

export interface Place {
  readonly name: string;
  readonly location: string;
  /** An error where it cannot be opened; undefined where it can only be read. */
  readonly store: RemoteStore | GtoError | undefined;
}

/**
 * Every remote of the project, here and at `head`, the tip of the team's default branch, which this checkout may be behind;
 * and a `choice` besides.
 */
export async function placesOf(
  session: Session,
  choice: string | undefined,
  head: string | undefined,
): Promise<Place[]> {
  const own = await session.remotesProject();
  const given = [session.host.env.GTO_REMOTE || [], choice ?? []].flat();
  try {
    const team = head === undefined ? [] : remotesIn(await session.projectAt(head));
    return openPlaces(session, [...remotesIn(own, given), ...team], choice);
  } catch (error) {
    if (!hasCode(error, "invalid_config")) throw error;
    const location = `the remotes in the default branch's ${PROJECT_FILE}`;
    return [...openPlaces(session, remotesIn(own, given), choice), { name: location, location, store: error }];
  }
}

/** A layered remote is made of others, which count in their own right. */
function remotesIn(project: Project, more: readonly string[] = []): [Project, string][] {
  const names = [...project.remotes.keys(), ...more].filter((name) => !("read" in (project.remotes.get(name) ?? {})));
  return names.map((name) => [project, name]);
}

function openPlaces(session: Session, remotes: readonly [Project, string][], choice?: string): Place[] {
  const places = new Map<string, Place>();
  for (const [project, name] of remotes) {
    try {
      const remote = openDataRemote(session, project, name);
      const store = must(remote.writers({ distrustCache: true })[0]);
      const isMirror = /^https?:/i.test(store.location);
      if (!places.has(remote.keys))
        places.set(remote.keys, { name, location: store.location, store: isMirror ? undefined : store });
    } catch (error) {
      if (name === choice || !hasCode(error, "no_remote", "invalid_config")) throw error;
      places.set(name, { name, location: name, store: error });
    }
  }
  return [...places.values()];
}

/** Besides `places`: those that this clone has sent any of the digests to, and the remotes of the time when the versions were made. */
export async function otherPlaces(
  session: Session,
  places: readonly Place[],
  versions: readonly Version[],
  digests: readonly string[],
): Promise<string[]> {
  const others = RemoteMemory.all(session).flatMap((memory) =>
    digests.some((digest) => memory.wasSent(digest)) ? (memory.location ?? []) : [],
  );
  for (const commit of distinct(versions.map(({ commit }) => commit))) {
    const project = await session.projectAt(commit).catch((error: unknown) => {
      // An old file that cannot be read must not stand in a purge's way.
      if (!hasCode(error, "invalid_config", "limit_exceeded")) throw error;
    });
    for (const { location, store } of project ? openPlaces(session, remotesIn(project)) : [])
      if (!(store instanceof GtoError)) others.push(location);
  }
  return distinct(others).filter((location) => !places.some((place) => place.location === location));
}

/** Those that the first release can still push to. One that does not answer is reported when it is erased. */
export async function openToFirstRelease(places: readonly Place[]): Promise<string[]> {
  const locations = [];
  for (const { store, location } of places) {
    if (!store || store instanceof GtoError) continue;
    const format = await store.format().catch((error: unknown) => {
      if (!(error instanceof GtoError) || error.code === "aborted") throw error;
    });
    if (format === 1) locations.push(location);
  }
  return locations;
}

export function planned({ location, store }: Place): ErasedPlace {
  return { location, state: store ? "planned" : "read_only", freed: 0, error: null };
}

/** A place that fails does not keep the others from being erased. */
export async function attempt(session: Session, location: string, erase: () => Promise<number>): Promise<ErasedPlace> {
  try {
    return { location, state: "erased", freed: await erase(), error: null };
  } catch (thrown) {
    const error = toGtoError(thrown, session.signal);
    if (error.code === "aborted" || error.code === "internal") throw error;
    return { location, state: "failed", freed: 0, error: [error.message, error.hint].filter(Boolean).join(" ") };
  }
}

/** `roots` is asked again before anything is deleted, since a version with the very same content may be on its way. */
export async function eraseAt(
  session: Session,
  place: Place,
  digests: readonly string[],
  roots: () => Promise<Roots>,
  also: { jobs?: boolean } = {},
): Promise<ErasedPlace> {
  const { store, location, name } = place;
  if (!store) return planned(place);
  return attempt(session, location, async () => {
    if (store instanceof GtoError) throw store;
    if (also.jobs) await eraseRemoteJobs(session, store.backend);
    if (digests.length === 0) return 0;
    // A disk that is not mounted looks like a remote without data, but the listing is checked against what was there.
    if (!(await store.exists())) await store.backend.list({ signal: session.signal });
    const options = { digests, roots, now: session.host.now, name: shellQuote(name) };
    const { freed, waiting } = await eraseFromRemote(store, options, session);
    if (waiting.length === 0) return freed;
    throw new GtoError("conflict", "A push is about to publish a version with the very same content, which stays.", {
      hint: KILLED_PUSH_HINT,
    });
  });
}
