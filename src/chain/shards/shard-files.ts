// A task's way to the files of its rows. It lists nothing, and of a store it reads only the indexes of their packs.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { once } from "../../base/collections.js";
import { GtoError, hasCode, must } from "../../base/errors.js";
import { statIfPresent } from "../../base/files.js";
import { findDataRemote } from "../../data/data-remote.js";
import type { JobFiles } from "../../data/jobs/job-files.js";
import { hashOfFile } from "../../files/hash-of-file.js";
import { describeFound } from "../../files/scan.js";
import { writeInOrder } from "../../files/write-files.js";
import type { Session } from "../../session/session.js";
import { openBackend, openBucket } from "../../store/backends/open-backend.js";
import { FileReader } from "../../store/content-reader.js";
import type { Entry } from "../../store/entry.js";
import { RemoteStore } from "../../store/remote/remote-store.js";
import { objectFetcher } from "../../tables/bucket-files.js";
import { changeOf } from "../../tables/directory-files.js";
import type { Fetched, ListedFile } from "../../tables/file-set.js";
import type { Holder } from "../engine/row-files.js";
import { carriedReader, damagedJob } from "./carried-files.js";
import type { FileSource } from "./shard-format.js";

export interface PlacedFile extends ListedFile {
  readonly offset: number;
  readonly packs: readonly string[];
}

type StoreSource = Extract<FileSource, { kind: "store" }>;
type Fetch = (files: readonly PlacedFile[], targets: readonly string[]) => Promise<Fetched[]>;

export function holderOf(
  session: Session,
  source: FileSource,
  files: readonly PlacedFile[],
  { job, shard }: { job: JobFiles; shard: number },
): Holder {
  const open = once(async (): Promise<Fetch> => {
    if (source.kind === "directory") return inPlace(source.base);
    if (source.kind === "carried") return carried(job, shard);
    if (source.kind === "store") return stored(session, source);
    const { url, anonymous } = source;
    const { env } = session.host;
    return objectFetcher(await openBucket({ url, anonymous }, env), { ...source, location: url }, env, session);
  });
  return {
    inPlace: source.kind === "directory",
    files: async () => files,
    fetch: async (wanted, targets) => (await open())(wanted as PlacedFile[], targets),
  };
}

function inPlace(base: string): Fetch {
  const fetchOne = async ({ path: name, sha256 }: PlacedFile): Promise<Fetched> => {
    const path = join(base, name);
    const stats = statIfPresent(path);
    if (!stats?.isFile()) return { problem: `${path} has vanished since it was listed` };
    if ((await hashOfFile(path, stats.size)) !== sha256) return { problem: `${path} has changed since it was listed` };
    return { path, changed: () => changeOf(path, { file: must(describeFound(name, stats)), id: sha256 }) };
  };
  return async (files) => {
    if (!statIfPresent(base))
      throw new GtoError("not_found", `This task cannot reach ${base}.`, {
        hint: "Where tasks do not share the coordinator's disk, give a data remote as --via.",
      });
    const fetched = [];
    for (const file of files) fetched.push(await fetchOne(file));
    return fetched;
  };
}

function carried(job: JobFiles, shard: number): Fetch {
  const copy = carriedReader(job, shard);
  return async (files, targets) => {
    for (const [index, { path, offset, size, sha256 }] of files.entries()) {
      await copy(offset, size, must(targets[index]));
      if ((await hashOfFile(must(targets[index]), size)) !== sha256) throw damagedJob(job, path);
    }
    return targets.map((path) => ({ path }));
  };
}

/** The clone's own store is read as a remote is, so that a task takes no lock in it. */
export async function storeOf(session: Session, source: StoreSource): Promise<RemoteStore> {
  return "remote" in source
    ? must(await findDataRemote(session, source.remote)).reader()
    : new RemoteStore(openBackend({ url: source.directory }, session.host), { signal: session.signal });
}

async function stored(session: Session, source: StoreSource): Promise<Fetch> {
  const store = await storeOf(session, source);
  return async (files, targets) => {
    const entries = files.map(({ path, size, sha256 }): Entry => ({ path, size, kind: "file", id: must(sha256) }));
    const readFrom = (packs: readonly string[]): Promise<void> =>
      writeInOrder(new FileReader(store, source.label, new Set(packs)), entries, targets, () => {}, session);
    try {
      await readFrom([...new Set(files.map(({ packs }) => packs))].flat());
    } catch (error) {
      if (!hasCode(error, "missing_data", "damaged")) throw error;
      // A gc has moved them since the job was made.
      const manifest = await store.readManifest(source.digest, true);
      if (!manifest) throw error;
      for (const target of targets) rmSync(target, { force: true });
      await readFrom(manifest.placement.flat().map(({ name }) => name));
    }
    return targets.map((path) => ({ path }));
  };
}
