// What a push does about a purge that was made while it sent data.
import { GtoError } from "../../base/errors.js";
import { TAGS } from "../../git/system-git.js";
import { purgedBy } from "../../registry/events.js";
import { resolveArtifacts } from "../../registry/resolver.js";
import type { Session } from "../../session/session.js";
import type { Roots } from "../../store/remote/gc/look.js";
import type { RemoteStore } from "../../store/remote/remote-store.js";
import type { Cargo } from "../route-data.js";
import { returning } from "./check-returning.js";
import { ordersOf, rootsAfterPurges } from "./erase-here.js";
import { eraseAt } from "./erase-remotes.js";
import { type Listing, teamTags } from "./team-tags.js";

/** The digests that purges name, and those of the versions in `cargo` that would bring their data back. */
export async function barredBy(
  session: Session,
  cargo: readonly Cargo[],
  listing: Listing | undefined,
): Promise<{ purged: Set<string>; refused: Set<string> }> {
  const { orders } = await ordersOf(session, resolveArtifacts(await teamTags(session, listing)));
  const versions = [...(await returning(session, cargo, listing)).keys()];
  return { purged: new Set(orders.keys()), refused: new Set(versions.flatMap(({ digests }) => digests)) };
}

/** Erases contents from a remote, except those of a published version that stays, or of somebody else's push. */
export async function takeBack(
  session: Session,
  store: RemoteStore,
  { digests, sent }: { digests: readonly string[]; sent: readonly string[] },
  listTeam: (afresh: boolean) => Promise<Listing | undefined>,
): Promise<void> {
  const restoring = new Set(sent);
  for (const digest of digests) restoring.delete(digest);
  const roots = async (): Promise<Roots> => {
    const listing = await listTeam(true);
    const { events, strays } = await teamTags(session, listing);
    const counted = events.filter((event) => purgedBy(event) || listing?.refs.all.get(TAGS + event.tag) === event.oid);
    const found = await rootsAfterPurges(session, resolveArtifacts({ events: counted, strays }));
    // What this push was restoring need not be whole yet. It is sent again.
    return { ...found, live: new Map([...found.live].filter(([digest]) => !restoring.has(digest))) };
  };
  const { location } = store;
  const { error } = await eraseAt(session, { name: location, location, store }, digests, roots);
  if (error === null) return;
  throw new GtoError(
    "refused",
    `No tag was pushed, because data was purged while this push sent it. It may still be at ${location}: ${error}`,
    { hint: "Run 'gto pull', and purge the versions that 'gto push' then refuses. That erases them there too." },
  );
}
