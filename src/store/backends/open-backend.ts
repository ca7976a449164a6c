import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { GtoError } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { redact } from "../../base/wording.js";
import type { Backend } from "./backend.js";
import { type BucketOptions, type Objects, parseBucket } from "./bucket.js";
import { directoryBackend } from "./directory.js";
import { httpBackend } from "./http.js";
import { retrying } from "./retrying.js";

export interface RemoteAddress extends BucketOptions {
  /** A directory, or a `file://`, `s3://`, `az://` or `http(s)://` URL. */
  readonly url: string;
}

export function schemeOf(url: string): string | undefined {
  return /^([a-z][a-z0-9+.-]*):\/\//i.exec(url)?.[1]?.toLowerCase();
}

/** Refuses an address that cannot work, or that would put a secret in a file. */
export function assertAddress({ url, endpoint }: RemoteAddress): void {
  const scheme = schemeOf(url);
  for (const address of [scheme && url, endpoint]) {
    if (address && /^[^/]*\/\/[^/]*@|\?/.test(address)) {
      throw new GtoError(
        "invalid_config",
        `${redact(address)} has a password or a query in it, and secrets never go in a remote's URL.`,
        {
          hint: "Give credentials through the cloud's own variables or files, such as AWS_PROFILE or AZURE_STORAGE_SAS_TOKEN.",
        },
      );
    }
  }
  if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    throw new GtoError("invalid_config", `The endpoint '${endpoint}' is not an http(s) URL.`);
  }
  if (scheme === "s3" || scheme === "az") parseBucket(url);
  else if (url === "" || (scheme && !(["file", "http", "https"].includes(scheme) && URL.canParse(url)))) {
    const google =
      "Reach Google Cloud Storage as s3://BUCKET with --endpoint https://storage.googleapis.com and HMAC keys.";
    throw new GtoError("invalid_config", `'${url}' is not an address that a remote can have.`, {
      hint: scheme === "gs" ? google : "A remote is a directory, or a file://, s3://, az:// or https:// URL.",
    });
  }
}

/** The cloud's SDK is loaded here, on first use. */
export async function openBucket(address: RemoteAddress, env: Environment): Promise<Objects> {
  const bucket = parseBucket(address.url);
  if (schemeOf(address.url) === "s3") return (await import("./s3.js")).s3Backend(bucket, address, env);
  return (await import("./azure.js")).azureBackend(bucket, address, env);
}

/** A relative directory starts from `cwd`. Nothing is contacted or loaded until the first request. */
export function openBackend(address: RemoteAddress, { cwd, env }: { cwd: string; env: Environment }): Backend {
  assertAddress(address);
  const { url } = address;
  const scheme = schemeOf(url);
  if (!scheme || scheme === "file")
    return retrying(directoryBackend(scheme ? fileURLToPath(url) : resolve(cwd, url)), stallSeconds(env));
  if (scheme.startsWith("http")) return retrying(httpBackend(url), stallSeconds(env));
  let opening: Promise<Backend> | undefined;
  const opened = (): Promise<Backend> => {
    opening ??= openBucket(address, env).then(({ backend }) => retrying(backend, stallSeconds(env)));
    return opening;
  };
  return {
    location: parseBucket(url).location,
    read: async (path, options) => (await opened()).read(path, options),
    write: async (path, bytes, options) => (await opened()).write(path, bytes, options),
    create: async (path, bytes, options) => (await opened()).create(path, bytes, options),
    list: async (options) => (await opened()).list(options),
  };
}

const DEFAULT_STALL_SECONDS = 20;

export function stallSeconds(env: Environment): number {
  const seconds = env.GTO_TIMEOUT ? Number(env.GTO_TIMEOUT) : DEFAULT_STALL_SECONDS;
  if (seconds > 0 && seconds <= 86_400) return seconds;
  throw new GtoError("invalid_config", `GTO_TIMEOUT must be a number of seconds, not '${env.GTO_TIMEOUT}'.`);
}
