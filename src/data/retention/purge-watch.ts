import { append } from "../../base/collections.js";
import { GtoError, hasCode } from "../../base/errors.js";
import { purgedBy } from "../../registry/events.js";
import type { Session } from "../../session/session.js";
import type { RemoteStore } from "../../store/remote/remote-store.js";
import type { Cargo } from "../route-data.js";
import { isDeregistration, type Listing, teamTags } from "./team-tags.js";

/** A purge has come to concern a push that had begun. It has the digests to erase from each remote. */
class Overtaken extends GtoError {
  constructor(readonly barred: ReadonlyMap<RemoteStore, readonly string[]>) {
    super("conflict", "A purge has overtaken this push.");
  }
}

/**
 * Notices the purges that are made while a push sends data. A purge publishes its tag before it looks at a remote, and a push
 * reads the tags again after it has written there, so one of the two learns of the other.
 */
export class PurgeWatch {
  /** The Git remote's tags that the push has been checked against, and the ids of the deregistrations that it knows. */
  #checked: { listing: Listing | undefined; known: Set<string> } | undefined;
  readonly #relied = new Map<RemoteStore, string[]>();
  readonly #sent = new Map<RemoteStore, string[]>();

  constructor(
    private readonly session: Session,
    private readonly cargo: readonly Cargo[],
    private readonly options: { allowPurged?: boolean },
    private readonly listTeam: (afresh: boolean) => Promise<Listing | undefined>,
  ) {}

  async listing(): Promise<Listing | undefined> {
    if (this.#checked) return this.#checked.listing;
    const listing = await this.listTeam(false);
    const own = [...new Set(this.cargo.map(({ artifact }) => artifact))].flatMap(({ events }) => events);
    const known = [...own, ...(listing?.refs.tags ?? []).filter(({ name }) => isDeregistration(name))];
    this.#checked = { listing, known: new Set(known.map(({ oid }) => oid)) };
    return listing;
  }

  async noteRelied(remote: RemoteStore, digests: readonly string[]): Promise<void> {
    await this.listing();
    for (const digest of digests) append(this.#relied, remote, digest);
  }

  noteSent(remote: RemoteStore, digests: readonly string[]): void {
    for (const digest of digests) append(this.#sent, remote, digest);
  }

  /** Reads the tags again, and throws what `takeBack` expects if a new purge concerns the push. */
  async check(): Promise<void> {
    const { session, cargo } = this;
    const known = this.#checked?.known;
    if (!known) return;
    const listing = await this.listTeam(true);
    const { events } = await teamTags(session, listing, {
      wanted: (tag, oid) => isDeregistration(tag) && !known.has(oid),
    });
    for (const { oid } of events) known.add(oid);
    this.#checked = { listing, known };
    if (!events.some(purgedBy)) return;
    const { barredBy } = await import("./take-back.js");
    const { purged, refused } = await barredBy(session, this.options.allowPurged ? [] : cargo, listing);
    const barred = new Map<RemoteStore, string[]>();
    for (const [remote, digests] of this.#relied) {
      // What was there before and no purge names may be another repository's.
      const sent = new Set(this.#sent.get(remote));
      for (const digest of digests)
        if (purged.has(digest) || (refused.has(digest) && sent.has(digest))) append(barred, remote, digest);
    }
    if (barred.size > 0 || refused.size > 0) throw new Overtaken(barred);
  }

  /** After the push has failed and released its claims. True if a purge was the cause, and the purged data is erased again. */
  async takeBack(failure: unknown): Promise<boolean> {
    // Erasing takes away the packs and temporary files of an upload that is under way.
    const isSuspect = this.#sent.size > 0 && hasCode(failure, "remote_refused", "missing_data", "conflict");
    const cause = isSuspect && !(failure instanceof Overtaken) ? await this.check().catch((error) => error) : failure;
    if (!(cause instanceof Overtaken)) return false;
    const { takeBack } = await import("./take-back.js");
    for (const [remote, digests] of cause.barred)
      await takeBack(this.session, remote, { digests, sent: this.#sent.get(remote) ?? [] }, this.listTeam);
    this.#relied.clear();
    this.#sent.clear();
    return true;
  }
}
