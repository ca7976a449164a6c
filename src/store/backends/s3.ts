import type { Readable } from "node:stream";
import type {
  GetObjectCommandOutput,
  HeadObjectCommandOutput,
  ListObjectsV2CommandInput,
  ListObjectsV2CommandOutput,
} from "@aws-sdk/client-s3";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
} from "../../base/bundled/aws.js";
import { GtoError, messageOf } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { isTransient, refused, unavailable } from "../../base/network.js";
import { type Ability, type Checkable, prefixOf, type RequestOptions, rangeHeader } from "./backend.js";
import {
  type Bucket,
  type BucketOptions,
  cacheControlOf,
  collectRange,
  listingCutShort,
  md5,
  noSuchBucket,
  notAListing,
  type ObjectRead,
  type Objects,
  revisionOf,
  type StoredObject,
} from "./bucket.js";
import { CREDENTIALS_HINT, connectToS3, regionIn, type S3Failure, statusOf } from "./s3-client.js";

/** S3 reports these with a 4xx status, though they pass. */
const PASSING = ["RequestTimeout", "BadDigest", "IncompleteBody", "ConditionalRequestConflict", "OperationAborted"];
const UNSIGNED_HINT =
  "The request carried no credentials. Unless the bucket is public, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.";
const HINTS: Readonly<Record<string, string>> = {
  RequestTimeTooSkewed: "Set this machine's clock.",
  InvalidObjectState:
    "The object is archived. Restore it, and keep a remote in a storage class that can be read at once.",
  NotImplemented: "See what this service supports with 'gto remote check'.",
};

export async function s3Backend(bucket: Bucket, options: BucketOptions, env: Environment): Promise<Objects> {
  const { location, prefix } = bucket;
  const { send, signed } = await connectToS3(bucket, options, env);
  const payer = options.payer ?? (env.AWS_REQUEST_PAYER === "requester" ? "requester" : undefined);
  const inBucket = { Bucket: bucket.name, RequestPayer: payer } as const;
  const at = (path: string): typeof inBucket & { Key: string } => ({ ...inBucket, Key: prefix + path });
  const rightsHint = signed ? CREDENTIALS_HINT : UNSIGNED_HINT;
  const lacks = new Set<Ability>();

  function fail(error: unknown): never {
    if (error instanceof GtoError) throw error;
    const [{ name }, status] = [error as Error, statusOf(error)];
    if (/Credentials|Token/.test(name))
      throw refused(location, `no usable credentials (${messageOf(error)})`, CREDENTIALS_HINT);
    if (name === "EndpointError") throw new GtoError("invalid_config", `${location}: ${messageOf(error)}`);
    if (isTransient(status) || PASSING.includes(name)) throw unavailable(location, error);
    if (name === "NoSuchBucket") throw noSuchBucket(bucket);
    const region = (status === 301 || status === 307) && (regionIn(error as S3Failure) ?? "another region");
    const hint = region ? `The bucket is in ${region}. Correct the remote's endpoint or region.` : HINTS[name];
    throw refused(location, `HTTP ${status} ${name}: ${messageOf(error)}`, hint ?? rightsHint);
  }

  const head = (path: string, request: RequestOptions): Promise<HeadObjectCommandOutput> =>
    send(request, (client, sending) => client.send(new HeadObjectCommand(at(path)), sending));

  async function page(
    input: Partial<ListObjectsV2CommandInput>,
    request: RequestOptions,
  ): Promise<ListObjectsV2CommandOutput> {
    const listed = await send(request, (client, sending) =>
      client.send(new ListObjectsV2Command({ ...inBucket, ...input }), sending),
    ).catch((error: Error) => Promise.reject(error.name === "NoSuchKey" ? notAListing(location) : error));
    // The SDK reads any other document, such as the list of buckets, as a listing with nothing in it.
    if ((listed.IsTruncated ?? listed.Name ?? listed.KeyCount ?? listed.Contents) === undefined)
      throw notAListing(location);
    return listed;
  }

  /** Undefined if the object is certainly not there. */
  async function get(path: string, request: ObjectRead): Promise<GetObjectCommandOutput | undefined> {
    const input = { ...at(path), Range: request.range && rangeHeader(request.range), VersionId: request.version };
    try {
      return await send(request, (client, sending) => client.send(new GetObjectCommand(input), sending));
    } catch (error) {
      const { name } = error as Error;
      if (
        name === "NoSuchKey" ||
        name === "NoSuchVersion" ||
        (name === "AccessDenied" && (await isAbsent(path, request)))
      )
        return undefined;
      throw error;
    }
  }

  /** S3 denies a missing key to those who may not list the whole bucket. They may still list their own prefix. */
  async function isAbsent(path: string, request: RequestOptions): Promise<boolean> {
    try {
      const { Contents = [], IsTruncated } = await page({ Prefix: prefix + path, MaxKeys: 1 }, request);
      // A key comes before all others that begin with it.
      return Contents.length > 0 ? Contents.every(({ Key }) => Key !== prefix + path) : !IsTruncated;
    } catch (error) {
      if (statusOf(error) !== 403) throw error;
      const hint = `S3 tells the two apart only for those with the right s3:ListBucket. ${rightsHint}`;
      throw refused(location, `HTTP 403 AccessDenied: ${path} is not there, or may not be read`, hint);
    }
  }

  async function put(path: string, bytes: Uint8Array, request: RequestOptions, IfNoneMatch?: string): Promise<void> {
    const command = new PutObjectCommand({
      ...at(path),
      Body: bytes,
      ContentMD5: md5(bytes).toString("base64"),
      CacheControl: cacheControlOf(path),
      IfNoneMatch,
      ServerSideEncryption: options.sse ?? (options.kms ? "aws:kms" : undefined),
      SSEKMSKeyId: options.kms,
    });
    // The signature covers Content-MD5, which spares a second hash of the body.
    command.middlewareStack.add(
      (next) => (args) => {
        (args.request as { headers: Record<string, string> }).headers["x-amz-content-sha256"] = "UNSIGNED-PAYLOAD";
        return next(args);
      },
      { step: "build" },
    );
    await send(request, (client, sending) => client.send(command, sending));
  }

  const createUnseen = (path: string, bytes: Uint8Array, request: RequestOptions = {}): Promise<boolean> =>
    put(path, bytes, request, "*").then(
      () => true,
      (error: unknown) => (statusOf(error) === 412 ? false : fail(error)),
    );

  const backend: Checkable = {
    location,
    lacks,
    async read(path, request = {}) {
      try {
        const response = await get(path, request);
        if (!response) return undefined;
        const { $metadata, Body, ContentLength: length } = response;
        return await collectRange({ status: $metadata.httpStatusCode, body: Body as Readable, length }, request, lacks);
      } catch (error) {
        return statusOf(error) === 416 ? new Uint8Array() : fail(error);
      }
    },
    write: (path, bytes, request = {}) => put(path, bytes, request).catch(fail),
    async create(path, bytes, request = {}) {
      // Some S3 look-alikes ignore the condition, so the plain case is settled by asking first.
      const seen = await head(path, request).then(Boolean, (error: unknown) =>
        statusOf(error) === 404 || statusOf(error) === 403 ? false : fail(error),
      );
      return !seen && createUnseen(path, bytes, request);
    },
    createUnseen,
    list: (request) => listObjects(prefixOf(request), request),
    async remove(path, request = {}) {
      await send(request, (client, sending) => client.send(new DeleteObjectCommand(at(path)), sending)).catch(fail);
    },
  };

  async function listObjects(start: string, request: RequestOptions = {}): Promise<StoredObject[]> {
    const files = [];
    for (let ContinuationToken: string | undefined; ; ) {
      const listed = await page({ Prefix: prefix + start, ContinuationToken }, request).catch(fail);
      for (const { Key = "", Size = 0, ETag, LastModified } of listed.Contents ?? []) {
        if (!Key.endsWith("/"))
          files.push({
            path: Key.slice(prefix.length),
            size: Size,
            modified: LastModified?.getTime(),
            revision: revisionOf(ETag),
          });
      }
      if (!listed.IsTruncated) return files;
      ContinuationToken = listed.NextContinuationToken;
      if (!ContinuationToken) throw listingCutShort(bucket);
    }
  }

  return {
    backend,
    listObjects,
    async describeObject(path, request) {
      const { ContentLength = 0, ETag } = await head(path, request).catch(fail);
      return { path, size: ContentLength, revision: revisionOf(ETag) };
    },
    async streamObject(path, request) {
      const response = await get(path, request).catch(fail);
      return response && { status: response.$metadata.httpStatusCode, body: response.Body as Readable };
    },
    async openObject(path, revision, request) {
      const response = await get(path, request).catch(fail);
      const body = response?.Body as Readable | undefined;
      if (revisionOf(response?.ETag) === revision) return body;
      body?.destroy();
      return undefined;
    },
  };
}
