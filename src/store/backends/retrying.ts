import pRetry from "p-retry";
import { hasCode } from "../../base/errors.js";
import { unavailable } from "../../base/network.js";
import type { Backend, RequestOptions } from "./backend.js";

/** With the backoff below, about ten seconds of waiting in all. */
const RETRIES = 7;
const MOST_STALLS = 3;

/** Tries again, with backoff, whatever fails with `remote_unavailable` or moves no byte for `stallSeconds`. */
export function withRetries<T, Options extends RequestOptions>(
  location: string,
  stallSeconds: number,
  options: Options | undefined,
  call: (options: Options) => Promise<T>,
): Promise<T> {
  let stalls = 0;
  const once = async (): Promise<T> => {
    const stall = new AbortController();
    const timer = setTimeout(() => stall.abort(), stallSeconds * 1000);
    const signal = options?.signal ? AbortSignal.any([options.signal, stall.signal]) : stall.signal;
    try {
      return await call({ ...options, signal, onActivity: () => void timer.refresh() } as Options);
    } catch (error) {
      options?.signal?.throwIfAborted();
      if (!stall.signal.aborted) throw error;
      stalls++;
      throw unavailable(location, new Error(`nothing moved for ${stallSeconds} seconds`));
    } finally {
      clearTimeout(timer);
    }
  };
  return pRetry(once, {
    retries: RETRIES,
    minTimeout: 60,
    maxTimeout: 4000,
    randomize: true,
    signal: options?.signal,
    shouldRetry: ({ error }) => hasCode(error, "remote_unavailable") && stalls < MOST_STALLS,
  });
}

export function retrying(backend: Backend, stallSeconds: number): Backend {
  const { location } = backend;
  return {
    location,
    read: (path, options) => withRetries(location, stallSeconds, options, (each) => backend.read(path, each)),
    write: (path, bytes, options) =>
      withRetries(location, stallSeconds, options, (each) => backend.write(path, bytes, each)),
    create: (path, bytes, options) =>
      withRetries(location, stallSeconds, options, (each) => backend.create(path, bytes, each)),
    list: (options) => withRetries(location, stallSeconds, options, (each) => backend.list(each)),
  };
}
