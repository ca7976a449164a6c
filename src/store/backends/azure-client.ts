// How Azure is reached: which account, with which credentials.

import { isIP } from "node:net";
import { text } from "node:stream/consumers";
import type { HttpOperationResponse, StoragePipelineOptions, WebResource } from "@azure/storage-blob";
import { BlobServiceClient, StorageSharedKeyCredential } from "../../base/bundled/azure-storage.js";
import { GtoError } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { type Service, sendRequest } from "../../base/http/request.js";
import type { RequestOptions } from "./backend.js";
import type { BucketOptions } from "./bucket.js";
import { isHttpUrl, isLoopback, notAListing } from "./bucket.js";

export const CREDENTIALS_HINT =
  "Set AZURE_STORAGE_CONNECTION_STRING; or AZURE_STORAGE_ACCOUNT with AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN or 'az login'.";

const AZURE_HOST = /\.blob\.(core\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)|storage\.azure\.net)$/;

/** Of a call's options, only the signal gets through the SDK to the HTTP client. */
const watchers = new WeakMap<object, () => void>();

export function watched({ signal, onActivity }: RequestOptions): { abortSignal: AbortSignal | undefined } {
  if (signal && onActivity) watchers.set(signal, onActivity);
  return { abortSignal: signal };
}

/** A remote's own account and endpoint always hold. A secret that is known to be another account's is not sent. */
export async function connectToAzure(
  location: string,
  options: BucketOptions,
  env: Environment,
): Promise<BlobServiceClient> {
  const settings: StoragePipelineOptions = {
    // Retries are done around every backend alike.
    retryOptions: { maxTries: 1 },
    httpClient: { sendRequest: (request) => exchange({ location, env }, request) },
    // Never used. Without it the SDK parses the proxy variables too, and fails on forms that curl takes.
    proxyOptions: { host: "http://unused.invalid", port: 80 },
  };
  const endpoint = options.endpoint?.replace(/\/+$/, "");
  const own = options.account ?? (endpoint && accountAt(endpoint));
  const connection = parseConnection(env.AZURE_STORAGE_CONNECTION_STRING, settings);
  const [connected, sas] = connection?.url.replace(/\/+(\?|$)/, "$1").split("?") ?? [];
  const fits =
    own && connection?.accountName ? own === connection.accountName : endpoint ? endpoint === connected : !own;
  const assertTrusted = (): void => {
    if (!endpoint || mayHaveToken(new URL(endpoint), [connected, env.AZURE_STORAGE_SERVICE_ENDPOINT])) return;
    throw new GtoError(
      "invalid_config",
      `The endpoint of ${location} is not Azure's, so it gets no SAS token or sign-in.`,
      {
        hint: `Set 'anonymous: true'; or, to trust it, set AZURE_STORAGE_SERVICE_ENDPOINT to ${new URL(endpoint).origin}.`,
      },
    );
  };
  if (connection && fits) {
    const url = `${endpoint ?? connected}`;
    if (options.anonymous) return new BlobServiceClient(url, undefined, settings);
    if (sas) assertTrusted();
    return new BlobServiceClient(sas ? `${url}?${sas}` : url, connection.credential, settings);
  }

  const account = own || env.AZURE_STORAGE_ACCOUNT;
  const noAccount = new GtoError("remote_refused", `No Azure storage account is known for ${location}.`, {
    hint: CREDENTIALS_HINT,
  });
  if (!account && !endpoint) throw noAccount;
  if (!endpoint && !/^[a-z0-9-]+$/i.test(account ?? ""))
    throw new GtoError("invalid_config", `'${account}' cannot name an Azure storage account.`);
  const url = endpoint ?? `https://${account}.blob.core.windows.net`;
  if (options.anonymous) return new BlobServiceClient(url, undefined, settings);
  const { AZURE_STORAGE_KEY: key, AZURE_STORAGE_SAS_TOKEN: token } =
    (env.AZURE_STORAGE_ACCOUNT ?? account) === account ? env : ({} as Environment);
  if (key && !account) throw noAccount;
  if (key && account) return new BlobServiceClient(url, new StorageSharedKeyCredential(account, key), settings);
  if (token || url.startsWith("https:")) assertTrusted();
  if (token) return new BlobServiceClient(`${url}?${token.replace(/^\?/, "")}`, undefined, settings);
  if (!url.startsWith("https:")) {
    const message = `No key or SAS token is set for the account '${account ?? url}' of ${location}, and a sign-in is never sent over http.`;
    throw new GtoError("remote_refused", message, { hint: CREDENTIALS_HINT });
  }
  const { ClientSecretCredential, DefaultAzureCredential } = await import("../../base/bundled/azure-identity.js");
  // The SDK would look for these in the process's environment, which need not be this one.
  const { AZURE_TENANT_ID: tenant, AZURE_CLIENT_ID: client, AZURE_CLIENT_SECRET: secret } = env;
  const signIn =
    tenant && client && secret ? new ClientSecretCredential(tenant, client, secret) : new DefaultAzureCredential();
  return new BlobServiceClient(url, signIn, settings);
}

/** A key only signs, but a token is sent as it is, so a file in a repository cannot choose where to. */
function mayHaveToken(endpoint: URL, named: readonly (string | undefined)[]): boolean {
  if (isLoopback(endpoint) || (endpoint.protocol === "https:" && AZURE_HOST.test(endpoint.hostname))) return true;
  return named.some((address) => address && isHttpUrl(address) && new URL(address).origin === endpoint.origin);
}

/** Azure names the account in the host, and emulators in the path. A custom domain does not name it. */
function accountAt(endpoint: string): string | undefined {
  const { hostname, pathname } = new URL(endpoint);
  if (isIP(hostname) || !hostname.includes(".")) return pathname.split("/")[1] || undefined;
  return /^([a-z0-9]+)(?:-secondary)?\.(?:[\w-]+\.)?blob\./.exec(hostname)?.[1];
}

function parseConnection(value: string | undefined, settings: StoragePipelineOptions): BlobServiceClient | undefined {
  try {
    return value === undefined ? undefined : BlobServiceClient.fromConnectionString(value, settings);
  } catch {
    // The SDK's message may quote the string, key and all.
    throw new GtoError("invalid_config", "AZURE_STORAGE_CONNECTION_STRING is not a valid connection string.");
  }
}

async function exchange(service: Service, request: WebResource): Promise<HttpOperationResponse> {
  const signal = request.abortSignal as AbortSignal | undefined;
  const url = new URL(request.url);
  const response = await sendRequest(service, {
    url,
    method: request.method,
    headers: request.headers.toJson(),
    body: request.body ?? undefined,
    signal,
    onActivity: signal && watchers.get(signal),
  });
  // The SDK does not export its class of headers.
  const headers = request.headers.clone();
  for (const name of headers.headerNames()) headers.remove(name);
  for (const [name, value] of Object.entries(response.headers)) headers.set(name, String(value));
  const status = response.statusCode ?? 0;
  if (request.streamResponseStatusCodes?.has(status)) return { request, status, headers, readableStreamBody: response };
  const bodyAsText = await text(response);
  if (status === 200 && url.searchParams.get("comp") === "list" && !/<\/EnumerationResults>\s*$/.test(bodyAsText))
    throw notAListing(service.location);
  return { request, status, headers, bodyAsText };
}
