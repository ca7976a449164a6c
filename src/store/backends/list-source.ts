import { posix } from "node:path";
import { hasCode } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { stallSeconds } from "../../base/network.js";
import type { Task } from "../../base/task.js";
import type { RequestOptions } from "./backend.js";
import type { Objects, StoredObject } from "./bucket.js";
import { assertAddress, openBucket } from "./open-backend.js";
import { withRetries } from "./retrying.js";

type Patiently = <T>(call: (options: RequestOptions) => Promise<T>) => Promise<T>;

/** Tries each in turn for as long as they are refused. If all are, the first refusal is the one that tells most. */
async function firstAllowed<T>(first: () => Promise<T>, ...others: (() => Promise<T>)[]): Promise<T> {
  try {
    return await first();
  } catch (error) {
    const [next, ...rest] = others;
    if (!next || !hasCode(error, "remote_refused")) throw error;
    return firstAllowed(next, ...rest).catch((later: unknown) =>
      Promise.reject(hasCode(later, "remote_refused") ? error : later),
    );
  }
}

/** The object named `start`, if it may be one, and those below it. A policy may allow only `start/*`, or no listing. */
function objectsAt(bucket: Objects, start: string, mayBeOne: boolean, patiently: Patiently): Promise<StoredObject[]> {
  const list = (prefix: string): Promise<StoredObject[]> => patiently((options) => bucket.listObjects(prefix, options));
  if (!mayBeOne) return list(start && `${start}/`);
  const one = async (): Promise<StoredObject[]> => [
    await patiently((options) => bucket.describeObject(start, options)),
  ];
  return firstAllowed(
    () => list(start),
    () => list(`${start}/`).then((below) => (below.length > 0 ? below : one())),
    one,
  );
}

/** The one object at `start` in the bucket `url`, or else those below it. Their paths all begin with `prefix`. */
export async function listSource(
  { url, start, mayBeOne, location }: { url: string; start: string; mayBeOne: boolean; location: string },
  env: Environment,
  { signal }: Task,
): Promise<{ bucket: Objects; anonymous: boolean; isOne: boolean; prefix: string; objects: StoredObject[] }> {
  assertAddress({ url });
  const patiently: Patiently = (call) => withRetries(location, stallSeconds(env), { signal }, call);
  const open = (anonymous: boolean) => async (): Promise<[Objects, StoredObject[], boolean]> => {
    const opened = await patiently(() => openBucket({ url, anonymous }, env));
    return [opened, await objectsAt(opened, start, mayBeOne, patiently), anonymous];
  };
  // A source has no settings, and a public bucket may refuse credentials that are meant for somewhere else.
  const [bucket, objects, anonymous] = await firstAllowed(open(false), open(true));
  // An empty object with others below it marks a directory.
  const hasChildren = objects.some(({ path }) => path.startsWith(`${start}/`));
  const isOne = objects.some(({ path, size }) => path === start && (size > 0 || !hasChildren));
  const prefix = isOne ? start.slice(0, -posix.basename(start).length) : start && `${start}/`;
  return {
    bucket,
    anonymous,
    isOne,
    prefix,
    objects: objects.filter(({ path }) => (isOne ? path === start : path.startsWith(prefix))),
  };
}
