import pMap from "p-map";
import type { DatedFile } from "../../backends/backend.js";
import { FREED, freedAt, freedPath } from "../../freed.js";
import type { RemoteStore } from "../remote-store.js";
import type { Look } from "./look.js";
import type { RemotePlan } from "./plan.js";

export async function listRecords(remote: RemoteStore): Promise<Map<string, DatedFile>> {
  return new Map((await remote.list(FREED)).map((file) => [file.path, file]));
}

/**
 * The contents that a run has kept, and so may have copied. A purge writes its records before it looks at the remote, and
 * this looks for them after the last copy: so either the purge erases the copies, or this learns that it has to.
 */
export class KeptContents {
  /** Each with its record, if the tags kept it although that was there: it has been published again since. */
  readonly #overruled = new Map<string, DatedFile | undefined>();

  note({ inventory, roots }: Look, plan: RemotePlan): void {
    for (const digest of plan.kept.keys())
      if (!this.#overruled.has(digest))
        this.#overruled.set(digest, roots.live.has(digest) ? inventory.files.get(freedPath(digest)) : undefined);
  }

  /** Those of them that are purged, other than what the run itself was `erasing`. */
  async purgedSince(remote: RemoteStore, erasing: ReadonlySet<string> | undefined): Promise<string[]> {
    if (this.#overruled.size === 0) return [];
    const records = await listRecords(remote);
    const recorded = [...this.#overruled].flatMap(([digest, old]) => {
      const record = records.get(freedPath(digest));
      return record && record.size !== old?.size && !erasing?.has(digest) ? digest : [];
    });
    const reasons = await pMap(recorded, (digest) => freedAt(remote, digest), { concurrency: remote.pace.jobs });
    return recorded.filter((_, index) => reasons[index]?.reason === "purged");
  }
}
