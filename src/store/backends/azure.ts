import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import { BlobServiceClient, type ContainerClient, StorageSharedKeyCredential } from "@azure/storage-blob";
import { GtoError, messageOf } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { isTransient, refused, unavailable } from "../../base/network.js";
import { asBuffer, type Backend, collect, type RequestOptions, type StoredFile } from "./backend.js";
import type { Bucket, BucketOptions, Objects } from "./bucket.js";

const CREDENTIALS_HINT =
  "Set AZURE_STORAGE_CONNECTION_STRING; or AZURE_STORAGE_ACCOUNT with AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN or 'az login'.";

interface AzureError {
  name?: string;
  statusCode?: number;
  code?: string;
  details?: { errorCode?: string };
}

const codeOf = (error: unknown): string | undefined =>
  (error as AzureError).details?.errorCode ?? (error as AzureError).code;

export async function azureBackend(
  { location, name, prefix }: Bucket,
  options: BucketOptions,
  env: Environment,
): Promise<Objects> {
  const container = await connect(location, name, options, env);

  function translate(error: unknown): GtoError {
    const { statusCode, name: kind = "" } = error as AzureError;
    const reason = messageOf(error).split("\n")[0];
    if (/Credential|Authentication/.test(kind))
      return refused(location, `no usable credentials (${reason})`, CREDENTIALS_HINT);
    if (isTransient(statusCode) || codeOf(error) === "Md5Mismatch") return unavailable(location, error);
    if (codeOf(error) === "ContainerNotFound") {
      return refused(location, `the container '${name}' does not exist`, "Create it, or correct the remote's URL.");
    }
    return refused(location, `HTTP ${statusCode} ${codeOf(error)}: ${reason}`, CREDENTIALS_HINT);
  }

  async function put(path: string, bytes: Uint8Array, request: RequestOptions, ifNoneMatch?: string): Promise<void> {
    const blobContentMD5 = createHash("md5").update(bytes).digest();
    const settings = {
      abortSignal: request.signal,
      onProgress: request.onActivity,
      conditions: { ifNoneMatch },
      blobHTTPHeaders: { blobContentMD5 },
    };
    await container.getBlockBlobClient(prefix + path).upload(asBuffer(bytes), bytes.length, settings);
  }

  const download = (path: string, { signal }: RequestOptions, range?: { offset: number; length: number }) =>
    container
      .getBlobClient(prefix + path)
      .download(range?.offset, range?.length, { abortSignal: signal, maxRetryRequests: 0 });

  const backend: Backend = {
    location,
    async read(path, request = {}) {
      try {
        const response = await download(path, request, request.range);
        const body = response.readableStreamBody as Readable;
        request.signal?.addEventListener("abort", () => body.destroy(new Error("aborted")), { once: true });
        return await collect(body, response.contentLength, request);
      } catch (error) {
        if (codeOf(error) === "BlobNotFound") return undefined;
        if ((error as AzureError).statusCode === 416) return new Uint8Array();
        throw translate(error);
      }
    },
    write: (path, bytes, request = {}) =>
      put(path, bytes, request).catch((error: unknown) => Promise.reject(translate(error))),
    create: (path, bytes, request = {}) =>
      put(path, bytes, request, "*").then(
        () => true,
        (error: unknown) =>
          ["BlobAlreadyExists", "ConditionNotMet"].includes(codeOf(error) ?? "")
            ? false
            : Promise.reject(translate(error)),
      ),
    list: (request) => listObjects("", request),
  };

  async function listObjects(
    start: string,
    request: RequestOptions = {},
  ): Promise<(StoredFile & { revision: string })[]> {
    const files = [];
    try {
      for await (const { name, properties } of container.listBlobsFlat({
        prefix: prefix + start,
        abortSignal: request.signal,
      })) {
        request.onActivity?.();
        files.push({
          path: name.slice(prefix.length),
          size: properties.contentLength ?? 0,
          revision: properties.etag.replaceAll('"', ""),
        });
      }
    } catch (error) {
      throw translate(error);
    }
    return files;
  }

  async function openObject(
    path: string,
    revision: string,
    request: RequestOptions,
  ): Promise<AsyncIterable<Uint8Array> | undefined> {
    try {
      const response = await download(path, request);
      const body = response.readableStreamBody as Readable;
      if (response.etag?.replaceAll('"', "") === revision) return body;
      body.destroy();
      return undefined;
    } catch (error) {
      if (codeOf(error) === "BlobNotFound") return undefined;
      throw translate(error);
    }
  }

  return { backend, listObjects, openObject };
}

async function connect(
  location: string,
  container: string,
  options: BucketOptions,
  env: Environment,
): Promise<ContainerClient> {
  // Retries are done around every backend alike.
  const settings = { retryOptions: { maxTries: 1 } };
  const { AZURE_STORAGE_CONNECTION_STRING: connection, AZURE_STORAGE_KEY: key, AZURE_STORAGE_SAS_TOKEN: token } = env;
  if (connection) {
    try {
      return BlobServiceClient.fromConnectionString(connection, settings).getContainerClient(container);
    } catch {
      // The SDK's message may quote the string, key and all.
      throw new GtoError("invalid_config", "AZURE_STORAGE_CONNECTION_STRING is not a valid connection string.");
    }
  }
  const account = options.account ?? env.AZURE_STORAGE_ACCOUNT;
  if (!account)
    throw new GtoError("remote_refused", `No Azure storage account is known for ${location}.`, {
      hint: CREDENTIALS_HINT,
    });
  const url = options.endpoint ?? `https://${account}.blob.core.windows.net`;
  if (token && !key)
    return new BlobServiceClient(`${url}?${token.replace(/^\?/, "")}`, undefined, settings).getContainerClient(
      container,
    );
  const credential = key
    ? new StorageSharedKeyCredential(account, key)
    : new (await import("@azure/identity")).DefaultAzureCredential();
  return new BlobServiceClient(url, credential, settings).getContainerClient(container);
}
