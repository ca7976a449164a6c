// Whole directories travel in a job as they do to a remote: in a store of their own, which goes with the job.
import { ContentReader } from "../../store/content-reader.js";
import { StoreDamage } from "../../store/damage.js";
import type { Tree } from "../../store/manifest.js";
import { RemoteStore } from "../../store/remote/remote-store.js";
import { StoreWriter } from "../../store/store-writer.js";
import type { JobFiles } from "./job-files.js";

function storeIn({ exchange, id }: JobFiles, signal: AbortSignal | undefined): RemoteStore {
  return new RemoteStore(exchange.within(`${id}/store`).asBackend(), { signal });
}

export function writeToJob(
  job: JobFiles,
  signal: AbortSignal | undefined,
  write: (writer: StoreWriter) => Promise<Tree>,
): Promise<Tree> {
  return new StoreWriter(storeIn(job, signal)).during(write);
}

export async function readFromJob(
  job: JobFiles,
  signal: AbortSignal | undefined,
  digest: string,
): Promise<ContentReader> {
  const store = storeIn(job, signal);
  const manifest = await store.readManifest(digest);
  if (!manifest) throw new StoreDamage(store, "missing", `${store.location} lacks content ${digest}.`);
  return new ContentReader(store, manifest);
}
