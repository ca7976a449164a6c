import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { GtoError, messageOf } from "../../base/errors.js";
import { decodedBody, type Service, sendRequest } from "../../base/http/request.js";
import { isRecord, parseJson } from "../../base/json.js";
import { isTransient, refused, stallSeconds, unavailable } from "../../base/network.js";
import { decodeText } from "../../base/text.js";

export const CREDENTIALS_HINT =
  "Run 'gcloud auth application-default login', or set GOOGLE_APPLICATION_CREDENTIALS or GOOGLE_OAUTH_ACCESS_TOKEN, and check the account's rights.";
/** The scope for storage alone would keep one identity from acting as another. */
const SCOPE = "https://www.googleapis.com/auth/cloud-platform";

/** The headers that identify the caller, with a token that is renewed as needed. */
export type Authorize = () => Promise<Record<string, string>>;

/** Undefined where there are none at all. Credentials that are set up but fail are an error. */
export async function findGoogleCredentials(service: Service): Promise<Authorize | undefined> {
  const { location, env } = service;
  const billing = env.GOOGLE_CLOUD_QUOTA_PROJECT && { "x-goog-user-project": env.GOOGLE_CLOUD_QUOTA_PROJECT };
  const token = env.GOOGLE_OAUTH_ACCESS_TOKEN ?? env.CLOUDSDK_AUTH_ACCESS_TOKEN;
  if (token) return async () => ({ authorization: `Bearer ${token}`, ...billing });

  function fail(error: unknown): never {
    const { cause, status } = error as { cause?: unknown; status?: number };
    if (cause instanceof GtoError) throw cause;
    if (status !== undefined && isTransient(status))
      throw unavailable(location, new Error(`HTTP ${status} for a token`));
    // A parser's message may quote the file, key and all.
    const reason = /JSON|PEM|DECODER/.test(messageOf(error)) ? "the credentials file is not valid" : messageOf(error);
    throw refused(location, `no usable credentials (${reason})`, CREDENTIALS_HINT);
  }

  const file = env.GOOGLE_APPLICATION_CREDENTIALS;
  if (file?.startsWith("{")) fail(new Error("GOOGLE_APPLICATION_CREDENTIALS must name a file, not hold its contents"));
  const { GoogleAuth } = await import("../../base/bundled/google-auth.js");
  const auth = new GoogleAuth({
    scopes: SCOPE,
    credentials: file === undefined ? undefined : await readCredentials(file).catch(fail),
    // Objects need no project, and the search for one would run gcloud.
    projectId: "unused",
    clientOptions: { transporterOptions: { fetchImplementation: fetchFor(service) } },
  });
  const client = await auth
    .getClient()
    .catch((error: unknown) => (messageOf(error).startsWith("Could not load the default") ? undefined : fail(error)));
  return client && (async () => ({ ...Object.fromEntries(await client.getRequestHeaders().catch(fail)), ...billing }));
}

/** Given the file's name, the library takes one that it cannot parse for a key, and then sends no credentials. */
async function readCredentials(file: string): Promise<object> {
  const credentials = parseJson(decodeText(await readFile(file)));
  if (isRecord(credentials)) return credentials;
  throw new Error(`GOOGLE_APPLICATION_CREDENTIALS names ${file}, which is not a credentials file`);
}

/** Requests for tokens take the same proxy and authorities as those for data. */
function fetchFor(service: Service): typeof fetch {
  return async (url, { method, headers, body } = {}) => {
    const response = await sendRequest(service, {
      url: new URL(String(url)),
      method,
      headers: Object.fromEntries(new Headers(headers)),
      body: body ? String(body) : undefined,
      signal: AbortSignal.timeout(Math.ceil(stallSeconds(service.env) * 1000)),
    });
    const { "content-type": type = "text/plain" } = response.headers;
    const bytes = await buffer(decodedBody(response).body);
    return new Response(bytes, { status: response.statusCode, headers: { "content-type": type } });
  };
}
