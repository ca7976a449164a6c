import { GtoError } from "../../base/errors.js";
import { isTransient, refused, unavailable } from "../../base/network.js";
import { type Backend, collect, type ReadOptions, sliceRange } from "./backend.js";

/** A host without Range support sends whole packs, which are kept for the reads that follow. */
const WHOLE_FILES_KEPT = 3;

/** Reads a store that any static host serves. */
export function httpBackend(url: string): Backend {
  const location = url.replace(/\/+$/, "");
  const wholeFiles = new Map<string, Promise<Uint8Array | undefined>>();
  let ranges: "unknown" | "supported" | "ignored" = "unknown";
  let probe: Promise<unknown> | undefined;

  async function request(path: string, options: ReadOptions): Promise<{ bytes?: Uint8Array; partial: boolean }> {
    const { range, signal } = options;
    const headers = {
      "accept-encoding": "identity",
      ...(range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` }),
    };
    try {
      const response = await fetch(`${location}/${path}`, { headers, signal });
      const { status } = response;
      if (response.ok && response.body) {
        if (status === 206 && !response.headers.get("content-range")?.startsWith(`bytes ${range?.offset}-`)) {
          throw new Error("it sent another range than the one asked for");
        }
        const length = response.headers.has("content-encoding") ? null : response.headers.get("content-length");
        const announced = length === null ? undefined : Number(length);
        return { bytes: await collect(response.body, announced, options), partial: status === 206 };
      }
      await response.body?.cancel();
      if (status === 404 || status === 410) return { partial: false };
      if (status === 416) return { bytes: new Uint8Array(), partial: true };
      const reason = `HTTP ${status} ${response.statusText} for ${path}`;
      throw isTransient(status)
        ? new Error(reason)
        : refused(location, reason, "An http(s) remote must be readable without signing in.");
    } catch (error) {
      throw error instanceof GtoError ? error : unavailable(location, error);
    }
  }

  function keep(path: string, whole: Promise<Uint8Array | undefined>): Promise<Uint8Array | undefined> {
    wholeFiles.delete(path);
    wholeFiles.set(path, whole);
    for (const oldest of wholeFiles.keys()) if (wholeFiles.size > WHOLE_FILES_KEPT) wholeFiles.delete(oldest);
    whole.catch(() => wholeFiles.delete(path));
    return whole;
  }

  async function readRange(path: string, options: ReadOptions): Promise<Uint8Array | undefined> {
    if (ranges === "ignored") {
      const download = (): Promise<Uint8Array | undefined> =>
        request(path, { ...options, range: undefined }).then(({ bytes }) => bytes);
      const whole = await keep(path, (!options.fresh && wholeFiles.get(path)) || download());
      return whole && sliceRange(whole, options.range);
    }
    const { bytes, partial } = await request(path, options);
    if (bytes) ranges = partial ? "supported" : "ignored";
    if (!bytes || partial) return bytes;
    await keep(path, Promise.resolve(bytes));
    return sliceRange(bytes, options.range);
  }

  const readOnly = (): Promise<never> =>
    Promise.reject(
      refused(location, "an http(s) remote is read-only", "Push to the bucket or directory behind it, with --remote."),
    );

  return {
    location,
    async read(path, options = {}) {
      if (!options.range) return (await request(path, options)).bytes;
      // The first ranged read goes alone, to learn whether parallel ones would each fetch the same whole pack.
      if (probe) await probe;
      const reading = readRange(path, options);
      probe ??= reading.catch(() => {});
      return reading;
    },
    write: readOnly,
    create: readOnly,
    list: readOnly,
  };
}
