import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import {
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
} from "@aws-sdk/client-s3";
import { GtoError, messageOf } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { isTransient, refused, unavailable } from "../../base/network.js";
import { type Backend, collect, type RequestOptions, type StoredFile } from "./backend.js";
import type { Bucket, BucketOptions, Objects } from "./bucket.js";

const CREDENTIALS_HINT =
  "Check the AWS credentials in use (AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE) and their rights.";
/** S3 reports these with a 4xx status, though they pass. */
const PASSING = ["RequestTimeout", "BadDigest", "IncompleteBody", "ConditionalRequestConflict", "OperationAborted"];

const statusOf = (error: unknown): number | undefined =>
  (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;

export async function s3Backend(
  { location, name: Bucket, prefix }: Bucket,
  options: BucketOptions,
  env: Environment,
): Promise<Objects> {
  const client = await connect(options, env);

  function translate(error: unknown): GtoError {
    if (error instanceof GtoError) return error;
    const { name } = error as Error;
    if (/Credentials|Token/.test(name))
      return refused(location, `no usable credentials (${messageOf(error)})`, CREDENTIALS_HINT);
    if (isTransient(statusOf(error)) || PASSING.includes(name)) return unavailable(location, error);
    if (name === "NoSuchBucket")
      return refused(location, `the bucket '${Bucket}' does not exist`, "Create it, or correct the remote's URL.");
    return refused(location, `HTTP ${statusOf(error)} ${name}: ${messageOf(error)}`, CREDENTIALS_HINT);
  }

  async function put(path: string, bytes: Uint8Array, request: RequestOptions, IfNoneMatch?: string): Promise<void> {
    const ContentMD5 = createHash("md5").update(bytes).digest("base64");
    const Body = Readable.from(slices(bytes, request), { objectMode: false });
    const input = { Bucket, Key: prefix + path, Body, ContentLength: bytes.length, ContentMD5, IfNoneMatch };
    await client.send(new PutObjectCommand(input), { abortSignal: request.signal }).finally(() => Body.destroy());
  }

  const backend: Backend = {
    location,
    async read(path, request = {}) {
      const { range, signal } = request;
      const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
      try {
        const response = await client.send(new GetObjectCommand({ Bucket, Key: prefix + path, Range }), {
          abortSignal: signal,
        });
        return await collect(response.Body as Readable, response.ContentLength, request);
      } catch (error) {
        if ((error as Error).name === "NoSuchKey") return undefined;
        if (statusOf(error) === 416) return new Uint8Array();
        throw translate(error);
      }
    },
    write: (path, bytes, request = {}) =>
      put(path, bytes, request).catch((error: unknown) => Promise.reject(translate(error))),
    async create(path, bytes, request = {}) {
      try {
        // Some S3 look-alikes ignore the condition, so the plain case is settled by asking first.
        const head = client.send(new HeadObjectCommand({ Bucket, Key: prefix + path }), {
          abortSignal: request.signal,
        });
        if (await head.then(Boolean, (error: unknown) => (statusOf(error) === 404 ? false : Promise.reject(error))))
          return false;
        await put(path, bytes, request, "*");
        return true;
      } catch (error) {
        if (statusOf(error) === 412) return false;
        throw translate(error);
      }
    },
    list: (request) => listObjects("", request),
  };

  async function listObjects(
    start: string,
    request: RequestOptions = {},
  ): Promise<(StoredFile & { revision: string })[]> {
    const files = [];
    let ContinuationToken: string | undefined;
    do {
      const page = await client
        .send(new ListObjectsV2Command({ Bucket, Prefix: prefix + start, ContinuationToken }), {
          abortSignal: request.signal,
        })
        .catch((error: unknown) => Promise.reject(translate(error)));
      request.onActivity?.();
      for (const { Key = "", Size = 0, ETag = "" } of page.Contents ?? []) {
        if (!Key.endsWith("/"))
          files.push({ path: Key.slice(prefix.length), size: Size, revision: ETag.replaceAll('"', "") });
      }
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
    return files;
  }

  async function openObject(
    path: string,
    revision: string,
    { signal }: RequestOptions,
  ): Promise<AsyncIterable<Uint8Array> | undefined> {
    try {
      const response = await client.send(new GetObjectCommand({ Bucket, Key: prefix + path }), { abortSignal: signal });
      if (response.ETag?.replaceAll('"', "") === revision) return response.Body as Readable;
      (response.Body as Readable).destroy();
      return undefined;
    } catch (error) {
      if ((error as Error).name === "NoSuchKey") return undefined;
      throw translate(error);
    }
  }

  return { backend, listObjects, openObject };
}

/** Each slice is pulled only once the socket has taken the one before, which shows that the upload is moving. */
function* slices(bytes: Uint8Array, { onActivity }: RequestOptions): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += 1 << 18) {
    onActivity?.();
    yield bytes.subarray(at, at + (1 << 18));
  }
}

async function connect({ endpoint: own, region, profile }: BucketOptions, env: Environment): Promise<S3Client> {
  const endpoint = own ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL;
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = env;
  const silent = (): void => {};
  const config: S3ClientConfig = {
    endpoint,
    profile: profile ?? env.AWS_PROFILE,
    region: region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION,
    credentials:
      !profile && accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    forcePathStyle: endpoint !== undefined,
    followRegionRedirects: true,
    // Retries are done around every backend alike.
    maxAttempts: 1,
    // Google Cloud Storage and older look-alikes reject the SDK's default checksums; Content-MD5 works everywhere.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
    logger: { debug: silent, info: silent, warn: silent, error: silent },
  };
  const client = new S3Client(config);
  return client.config.region().then(
    () => client,
    () => new S3Client({ ...config, region: "us-east-1" }),
  );
}
