import { distinct } from "../../base/collections.js";
import { GtoError, hasCode } from "../../base/errors.js";
import { listed, shellQuote } from "../../base/wording.js";
import { purgedBy, type TagEvent } from "../../registry/events.js";
import { type Facts, fileMark, parseBody } from "../../registry/facts.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import type { Entry } from "../../store/entry.js";
import type { Cargo } from "../route-data.js";
import { StoredData } from "../stored-data.js";
import { isCarriedOut } from "./pending-purges.js";
import { isDeregistration, type Listing, teamTags } from "./team-tags.js";

interface Purge {
  readonly event: TagEvent;
  readonly facts: Facts;
  readonly files: ReadonlySet<string>;
}

const labelOf = ({ event }: Purge): string => `${event.artifact}@${event.version}`;

/** Refuses to publish a version that would bring back what a purge erased. */
export async function checkReturning(
  session: Session,
  cargo: readonly Cargo[],
  listing: Listing | undefined,
): Promise<void> {
  const faults = new Map([...(await returning(session, cargo, listing))].map(([{ label }, fault]) => [label, fault]));
  if (faults.size === 0) return;
  const lines = [...faults].map(([label, fault]) => `\n  ${label} ${fault}`).join("");
  throw new GtoError("refused", `Nothing was pushed, because that would bring back purged data:${lines}`, {
    hint:
      `Run 'gto pull', and make the version again without it. If it is tagged here, erase it first: gto purge ${[...faults.keys()].map(shellQuote).join(" ")}. ` +
      "If the data may be published, pass --allow-purged to gto.",
  });
}

/**
 * The new versions that would, each with how. Its digest is new, so no purge lists it: it was made from a directory that
 * still has the files, or by a chain that still had the rows.
 */
export async function returning(
  session: Session,
  cargo: readonly Cargo[],
  listing: Listing | undefined,
): Promise<Map<Version, string>> {
  const faults = new Map<Version, string>();
  const outgoing = cargo.filter(({ published, imported, version }) => !published && !imported && !version.purge);
  if (outgoing.length === 0) return faults;
  const versions = outgoing.map(({ version }) => version);
  const names = versions.flatMap(({ artifact, facts }) => [artifact, ...(facts.parents ?? []).map(({ name }) => name)]);
  const { events } = await teamTags(session, listing, {
    // Any artifact's purge may name a chain's saved results.
    names: versions.some(({ facts }) => facts.results) ? undefined : distinct(names),
    wanted: isDeregistration,
  });
  const purges = events.filter(purgedBy).map((event) => {
    const { facts } = parseBody(event.body);
    return { event, facts, files: new Set(facts.purgedFiles) };
  });
  if (purges.length === 0) return faults;
  for (const item of new Map(outgoing.map((each) => [each.version, each])).values()) {
    const fault = (await heldFiles(session, item, purges, listing)) ?? (await heldRows(session, item.version, purges));
    if (fault) faults.set(item.version, fault);
  }
  return faults;
}

async function heldFiles(
  session: Session,
  { artifact, version }: Cargo,
  purges: readonly Purge[],
  listing: Listing | undefined,
): Promise<string | undefined> {
  const own = purges.filter(({ event, files }) => event.artifact === artifact.name && files.size > 0);
  if (own.length === 0) return undefined;
  const erasing = ({ id }: Entry): Purge[] => own.filter(({ files }) => files.has(fileMark(id)));
  const held = (await filesOf(session, version, version.facts.digest)).filter((entry) => erasing(entry).length > 0);
  if (held.length === 0) return undefined;
  // What has been let in again once is not asked about with every later version.
  const [newest] = artifact.sortedVersions(
    ({ active, events }) => active && events.some(({ tag, oid }) => listing?.refs.all.get(`refs/tags/${tag}`) === oid),
  );
  const isStanding = newest && !purges.some((purge) => labelOf(purge) === newest.label);
  const there = new Set((isStanding ? await filesOf(session, newest, newest.facts.digest) : []).map(({ id }) => id));
  const returning = held.filter(({ id }) => !there.has(id));
  if (returning.length === 0) return undefined;
  const causes = distinct(returning.flatMap(erasing));
  const fault = `has ${listed(returning.map(({ path }) => path))}, erased by the purge of ${listed(causes.map(labelOf))}`;
  // A purge of whole versions erases harmless files too, and whoever knew of it has chosen what to keep. Its tag may be dated a second ahead.
  const wasChosen = ({ event, facts }: Purge): boolean =>
    !facts.purgedFor && isCarriedOut(session, event) && version.authoringEvent.time + 1 >= event.time;
  if (!causes.every(wasChosen)) return fault;
  session.warn(`${version.label} ${fault}.`);
  return undefined;
}

async function heldRows(session: Session, version: Version, purges: readonly Purge[]): Promise<string | undefined> {
  const { parents = [], results, chain } = version.facts;
  const source = purges.find(({ event, facts }) =>
    parents.some(
      ({ name, version, content }) =>
        name === event.artifact && version === event.version && (!content || facts.purged?.digests.includes(content)),
    ),
  );
  if (source) return `was made from ${labelOf(source)}, which was purged`;
  // Results that a purge lists are not sent. A run that reused nothing has carried none along.
  if (!results || !chain?.reused || purges.some(({ facts }) => facts.purged?.digests.includes(results)))
    return undefined;
  const marks = (await filesOf(session, version, results)).map(({ id }) => fileMark(id));
  const cause = purges.find(({ files }) => marks.some((mark) => files.has(mark)));
  return cause && `carries saved results that the purge of ${labelOf(cause)} erased`;
}

/** What cannot be listed cannot be sent either. */
export async function filesOf(
  session: Session,
  { artifact, label }: Version,
  digest: string | undefined,
): Promise<Entry[]> {
  try {
    return digest ? await (await StoredData.open(session, digest, { artifact, label, cache: false })).entries() : [];
  } catch (error) {
    if (!hasCode(error, "missing_data")) throw error;
    return [];
  }
}
