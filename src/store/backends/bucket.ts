import { GtoError } from "../../base/errors.js";
import type { Backend, RequestOptions, StoredFile } from "./backend.js";

/** Settings of a remote that are no secret. */
export interface BucketOptions {
  /** The address of an S3 look-alike, or of an Azure account's blob service. */
  readonly endpoint?: string;
  readonly region?: string;
  /** A profile in the AWS configuration files. */
  readonly profile?: string;
  /** An Azure storage account. */
  readonly account?: string;
}

export interface Bucket {
  readonly location: string;
  readonly name: string;
  /** Empty, or ending with a slash. */
  readonly prefix: string;
}

/** A bucket as a store's backend, and as a source of other people's files. */
export interface Objects {
  readonly backend: Backend;
  /** The objects whose paths begin with `start`. A revision changes whenever the bytes do. */
  listObjects(start: string, options?: RequestOptions): Promise<(StoredFile & { revision: string })[]>;
  /** Undefined if the object is gone or has another revision. */
  openObject(path: string, revision: string, options: RequestOptions): Promise<AsyncIterable<Uint8Array> | undefined>;
}

export function parseBucket(url: string): Bucket {
  const [, name, path = ""] = /^\w+:\/\/([\w.-]+)(?:\/+(.*?))?\/*$/s.exec(url) ?? [];
  if (!name)
    throw new GtoError("invalid_config", `'${url}' names no bucket.`, {
      hint: "Write it as s3://bucket/prefix or az://container/prefix.",
    });
  return { location: url.replace(/\/+$/, ""), name, prefix: path && `${path}/` };
}
