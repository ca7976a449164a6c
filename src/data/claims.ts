import type { TagEvent } from "../registry/events.js";
import type { Release } from "../store/remote/claim.js";
import type { Claim } from "../store/remote/notices.js";
import type { Cargo } from "./route-data.js";

/** What keeps a remote's gc from a push's data until its tags are out. */
export class Claims {
  readonly #releases: Release[] = [];

  add(release: Release): void {
    this.#releases.push(release);
  }

  /** Runs what publishes the tags. Where Git does that later, the claims stay until a gc sees those tags. */
  async during(publish: () => Promise<void>): Promise<void> {
    try {
      await publish();
    } catch (error) {
      await this.release(false);
      throw error;
    }
    await this.release(true);
  }

  async release(published: boolean): Promise<void> {
    await Promise.allSettled(this.#releases.map((release) => release(published)));
  }
}

/** A version that is published and active needs no claim: its tag is a root already. */
export function claimOn(
  load: ReadonlyMap<string, readonly Cargo[]>,
  isPublished: (event: TagEvent) => boolean,
): Claim["digests"] {
  return [...load].flatMap(([digest, cargo]) =>
    cargo.flatMap(({ needed, imported, version: { registration } }) => {
      const tag = imported ? undefined : registration;
      return needed && !(tag && isPublished(tag)) ? [[digest, tag?.oid ?? null] as const] : [];
    }),
  );
}
