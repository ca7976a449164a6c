import { distinct } from "../base/collections.js";
import { GtoError, hasCode, must } from "../base/errors.js";
import type { DataUpload, Team } from "../data/push-data.js";
import { pushData } from "../data/push-data.js";
import { requireGitRemote } from "../git/git-remote.js";
import type { Identity } from "../git/identity.js";
import type { NewCommit } from "../git/new-commits.js";
import type { TagEvent } from "../registry/events.js";
import { pushOrder } from "../registry/push-order.js";
import type { Artifact } from "../registry/resolver.js";
import type { Session } from "../session/session.js";
import type { PublishOptions } from "./check-history.js";
import { checkHistory } from "./check-history.js";
import { artifactsWith, cargoOf, checkRules } from "./check-outgoing.js";
import { Exchange, PRUNE_HINT, wereDeleted } from "./exchange.js";
import { divergedTags, fetchTags } from "./fetch-tags.js";
import { sendDeletions, sendTags, TAGS_PER_PUSH } from "./send-tags.js";

export interface Written {
  readonly created: readonly TagEvent[];
  readonly deleted: readonly TagEvent[];
  readonly alsoPush: readonly TagEvent[];
  readonly identity: Identity;
}

/** What went out beside the tags. */
export interface Published {
  /** The data that was sent, for each data remote. */
  uploads: DataUpload[];
  /** The commits that the tags published for the first time. */
  commits: NewCommit[];
}

/** Before planning a change that will be pushed: learns what others have published. */
export async function catchUp(session: Session, names: readonly string[], lost: number): Promise<Exchange> {
  if (lost > 0) session.workspace.refresh();
  const exchange = await Exchange.open(session, await requireGitRemote(session.systemGit));
  const { conflicts } = await fetchTags(exchange, names);
  if (conflicts.length > 0) throw await divergedTags(exchange, conflicts);
  return exchange;
}

/** Before planning a change in a clone that Git gave only some tags, so that no number or counter is used twice. */
export async function completeTags(session: Session, names: readonly string[]): Promise<void> {
  try {
    const exchange = await Exchange.toFetch(session);
    if (exchange) await fetchTags(exchange, names);
    else
      session.warn(
        "This clone has only a part of the history and no Git remote, so the team may have used this number already.",
      );
  } catch (error) {
    if (!hasCode(error, "remote_unavailable", "remote_refused", "no_remote")) throw error;
    session.warn(`This clone may lack tags, so the team may have used this number already. ${error.message}`);
  }
}

/** Uploads the data behind a change, and only then pushes its tags, all in one push. */
export async function publish(exchange: Exchange, written: Written, options: PublishOptions): Promise<Published> {
  const { session, isPublished } = exchange;
  const { created, deleted, alsoPush } = written;
  const artifacts = await artifactsWith(session, [...created, ...alsoPush]);
  const artifactOf = (name: string): Artifact => must(artifacts.get(name));
  const gone = new Set(await exchange.deleted([...artifacts.values()], created));
  if ([...created, ...alsoPush.filter(({ kind }) => kind === "registration")].some((event) => gone.has(event)))
    throw new GtoError(
      "refused",
      wereDeleted(
        exchange,
        [...gone].filter((event) => !created.includes(event)),
      ),
      { hint: PRUNE_HINT },
    );
  if (gone.size > 0) session.warn(`${wereDeleted(exchange, [...gone])} ${PRUNE_HINT}`);

  const wanted = distinct(alsoPush).filter((event) => !gone.has(event));
  const earlier = pushOrder(
    wanted.filter((event) => !isPublished(event)),
    artifactOf,
  );
  const outgoing = [...earlier, ...created];
  await checkRules(exchange, earlier, artifactOf);
  const commits = await checkHistory(exchange, outgoing, options);
  const cargo = [...artifacts.values()].flatMap((artifact) => cargoOf(artifact, [...wanted, ...created], isPublished));
  const { uploads, claims } = await pushData(
    session,
    cargo.map((item) => ({ ...item, named: true })),
    options,
    teamOf(exchange),
  );
  // A version that goes out without its data must arrive with its deregistration.
  const together = created.some(({ kind }) => kind === "deregistration");
  await claims.during(async () => {
    await sendTags(exchange, together ? [] : earlier, TAGS_PER_PUSH);
    await sendTags(exchange, together ? outgoing : created, Infinity);
  });
  await sendDeletions(exchange, deleted, written.identity);
  if (commits.length > 0) session.emit({ type: "commits_published", remote: exchange.name, commits });
  return { uploads, commits };
}

/** What sending data wants to know of the Git remote. */
export function teamOf(exchange: Exchange | undefined): Team {
  return {
    tags: exchange && { url: exchange.remote.pushUrl ?? exchange.remote.url, isPublished: exchange.isPublished },
    head: async () =>
      exchange?.head().catch((error: unknown) => (hasCode(error, "refused") ? undefined : Promise.reject(error))),
    async listing(afresh, mayBeLost = !afresh) {
      if (!exchange) return undefined;
      const { session } = exchange;
      const usual = (await session.workspace.remoteToFetch().catch(() => undefined)) ?? exchange.remote;
      if (usual.name === exchange.name && !afresh) return exchange;
      session.workspace.refresh();
      // A push to a second Git remote may be the way out of the loss of the first.
      return Exchange.open(session, usual).catch((error: unknown) =>
        mayBeLost && usual.name !== exchange.name && hasCode(error, "remote_unavailable", "remote_refused")
          ? exchange
          : Promise.reject(error),
      );
    },
    async publishedVersions() {
      if (!exchange) return [];
      await fetchTags(exchange, undefined);
      const artifacts = [...(await exchange.session.repository.artifacts.all()).values()];
      return artifacts.flatMap((artifact) =>
        artifact.sortedVersions(({ active, events }) => active && events.some(exchange.isPublished)),
      );
    },
  };
}
