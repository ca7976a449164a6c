import { createWriteStream, rmSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import pMap from "p-map";
import { hasCode, must } from "../base/errors.js";
import type { Environment } from "../base/host.js";
import { stallSeconds, unavailable } from "../base/network.js";
import type { Task } from "../base/task.js";
import { compileGlobs } from "../files/globs.js";
import type { RequestOptions } from "../store/backends/backend.js";
import type { Objects } from "../store/backends/bucket.js";
import { listSource } from "../store/backends/list-source.js";
import { withRetries } from "../store/backends/retrying.js";
import { sha256 } from "../store/blob.js";
import { sortByPath } from "../store/entry.js";
import { type Fetched, type FileSet, type ListedFile, splitAtGlob } from "./file-set.js";

/** Objects under an `s3://`, `gs://` or `az://` URL. Only a listing is read until a step needs the bytes. */
export async function bucketFiles(location: string, env: Environment, { signal }: Task): Promise<FileSet> {
  const [, url = location, inner = ""] = /^(\w+:\/\/[^/]*)\/*(.*)$/s.exec(location) ?? [];
  const { base, glob } = splitAtGlob(inner);
  const start = base === "." ? "" : base.replace(/\/+$/, "");
  const mayBeOne = !glob && start !== "" && !inner.endsWith("/");
  const { bucket, anonymous, isOne, prefix, objects } = await listSource({ url, start, mayBeOne, location }, env, {
    signal,
  });
  const { matches } = compileGlobs([glob ?? "."], { anchored: true });
  const files = sortByPath(
    objects
      .filter(({ path }) => isOne || matches(path.slice(prefix.length)))
      .map(({ path, size, revision }) => ({ path: path.slice(prefix.length), size, sha256: null, etag: revision })),
  );

  return {
    label: location,
    identity: sha256(JSON.stringify(files)),
    whereabouts: async () => ({ kind: "bucket", url, prefix, anonymous }),
    files: async () => files,
    fetch: objectFetcher(bucket, { url, prefix, location }, env, { signal }),
  };
}

/** Downloads objects below a prefix, each only while it has the etag that it was listed with. */
export function objectFetcher(
  bucket: Objects,
  { url, prefix, location }: { url: string; prefix: string; location: string },
  env: Environment,
  { signal }: Task,
): FileSet["fetch"] {
  async function download({ path, size, etag }: ListedFile, target: string, options: RequestOptions): Promise<Fetched> {
    const body = await bucket.openObject(prefix + path, must(etag), options);
    if (!body) return { problem: `${url}/${prefix}${path} has vanished or changed since it was listed` };
    let received = 0;
    async function* counted(): AsyncGenerator<Uint8Array> {
      try {
        for await (const part of must(body)) {
          options.onActivity?.();
          received += part.length;
          yield part;
        }
        if (received !== size) throw new Error(`got ${received} of ${size} bytes`);
      } catch (error) {
        throw unavailable(location, error);
      }
    }
    await pipeline(counted, createWriteStream(target), { signal: options.signal });
    return { path: target };
  }

  const fetchOne = (file: ListedFile, target: string): Promise<Fetched> =>
    withRetries(location, stallSeconds(env), { signal }, (options) => download(file, target, options)).catch(
      (error: unknown) => {
        rmSync(target, { force: true });
        return hasCode(error, "remote_refused") ? { problem: error.message } : Promise.reject(error);
      },
    );

  return (wanted, targets) => pMap(wanted, (file, index) => fetchOne(file, must(targets[index])), { concurrency: 8 });
}
