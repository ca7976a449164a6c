// How S3 is reached: credentials, the bucket's region, and the server's clock.

import type { S3ClientConfig } from "@aws-sdk/client-s3";
import { defaultProvider, HeadBucketCommand, S3Client } from "../../base/bundled/aws.js";
import { GtoError, hasCode, messageOf } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { type Service, sendRequest } from "../../base/http/request.js";
import { refused, stallSeconds } from "../../base/network.js";
import { s3PlaceOf } from "./aws-profile.js";
import type { RequestOptions } from "./backend.js";
import type { Bucket, BucketOptions } from "./bucket.js";
import { isHttpUrl } from "./bucket.js";

export const CREDENTIALS_HINT =
  "Check the AWS credentials in use (AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE) and their rights.";
/** Enough to learn the region and the time, in either order. */
const MOST_CORRECTIONS = 3;

export interface S3Failure extends Error {
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
  $response?: { headers?: Record<string, string | undefined> };
  Region?: string;
}

export const statusOf = (error: unknown): number | undefined => (error as S3Failure).$metadata?.httpStatusCode;

/** The SDK hands these on to the request handler. */
interface SendOptions {
  abortSignal?: AbortSignal;
  onActivity?: () => void;
}

export interface S3Connection {
  /** False when requests carry no credentials. */
  readonly signed: boolean;
  /** Runs `call`, and again when its failure has told the bucket's region or the server's time. */
  send<T>(options: RequestOptions, call: (client: S3Client, options: SendOptions) => Promise<T>): Promise<T>;
}

export async function connectToS3(bucket: Bucket, options: BucketOptions, env: Environment): Promise<S3Connection> {
  const { endpoint, addressing, caBundle } = s3PlaceOf(options, env);
  if (endpoint !== undefined && !isHttpUrl(endpoint)) {
    throw new GtoError("invalid_config", `The endpoint of ${bucket.location} is not an http(s) URL.`, {
      hint: "Check AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, and endpoint_url in the AWS profile.",
    });
  }
  const service = { location: bucket.location, env: { ...env, AWS_CA_BUNDLE: caBundle }, caVariable: "AWS_CA_BUNDLE" };
  const silent = (): void => {};
  const common = {
    profile: options.profile ?? env.AWS_PROFILE,
    requestHandler: handlerFor(service),
    logger: { debug: silent, info: silent, warn: silent, error: silent },
  };
  const region =
    options.region ??
    env.AWS_REGION ??
    env.AWS_DEFAULT_REGION ??
    (await new S3Client(common).config.region().catch(() => "us-east-1"));
  const credentials = await findCredentials(bucket.location, options, env, { ...common, region });
  const config: S3ClientConfig = {
    ...common,
    endpoint,
    // Or else the SDK would give a named profile the endpoint of the default one.
    ignoreConfiguredEndpointUrls: common.profile !== undefined,
    ...(credentials
      ? { credentials }
      : { credentials: { accessKeyId: "", secretAccessKey: "" }, signer: { sign: async (request) => request } }),
    forcePathStyle: addressing ? addressing === "path" : endpoint !== undefined,
    // Retries are done around every backend alike.
    maxAttempts: 1,
    // Google Cloud Storage and older look-alikes reject the SDK's default checksums; Content-MD5 works everywhere.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
  };
  let current = { region, client: new S3Client({ ...config, region }) };

  /** The SDK's own redirects are forgotten after each request, and miss some of the ways in which S3 names a region. */
  async function rightRegion(error: S3Failure, client: S3Client, sending: SendOptions): Promise<string | undefined> {
    const status = statusOf(error) ?? 0;
    if (![301, 307, 400].includes(status)) return undefined;
    const named = regionIn(error);
    // The answer to a HEAD has no body, and so its error has no name.
    if (named || (status === 400 && !/^(IllegalLocation|Unknown|400)/.test(error.name))) return named;
    return client
      .send(new HeadBucketCommand({ Bucket: bucket.name }), sending)
      .then(({ BucketRegion }) => BucketRegion, regionIn);
  }

  return {
    signed: credentials !== undefined,
    async send({ signal, onActivity }, call) {
      const sending = { abortSignal: signal, onActivity };
      for (let corrections = 0; ; corrections++) {
        const { client, region: used } = current;
        try {
          return await call(client, sending);
        } catch (caught) {
          const error = caught as S3Failure;
          if (corrections === MOST_CORRECTIONS) throw error;
          const region = (await rightRegion(error, client, sending)) ?? used;
          // The SDK has already set the client's clock by the answer's date.
          const skewed = error.$metadata?.clockSkewCorrected && [400, 403].includes(statusOf(error) ?? 0);
          if (region === used && !skewed) throw error;
          if (region !== used && region !== current.region) {
            const { systemClockOffset } = client.config;
            current = { region, client: new S3Client({ ...config, region, systemClockOffset }) };
          }
        }
      }
    },
  };
}

export function regionIn({ $response, Region, message }: S3Failure): string | undefined {
  const region = $response?.headers?.["x-amz-bucket-region"] ?? Region ?? /expecting '([^']+)'/.exec(message)?.[1];
  // It becomes part of a host's name.
  return region && /^[a-z0-9-]+$/i.test(region) ? region : undefined;
}

/** Undefined where there are none at all. Credentials that are set up but fail are an error. */
async function findCredentials(
  location: string,
  options: BucketOptions,
  env: Environment,
  { region, ...clientConfig }: Pick<S3ClientConfig, "profile" | "requestHandler" | "logger"> & { region: string },
): Promise<S3ClientConfig["credentials"]> {
  if (options.anonymous) return undefined;
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!options.profile && accessKeyId && secretAccessKey)
    return { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN };
  const { profile, logger, requestHandler } = clientConfig;
  const provider = defaultProvider({
    profile,
    logger,
    filepath: env.AWS_SHARED_CREDENTIALS_FILE,
    configFilepath: env.AWS_CONFIG_FILE,
    clientConfig: { requestHandler },
    parentClientConfig: { region, profile },
  });
  try {
    await provider();
    return provider;
  } catch (error) {
    if (hasCode(error, "remote_unavailable", "remote_refused", "invalid_config")) throw error;
    const none = messageOf(error).includes("from any providers");
    if (none && !profile) return undefined;
    const reason = none ? `the profile '${profile}' gives none` : messageOf(error);
    throw refused(location, `no usable credentials (${reason})`, CREDENTIALS_HINT);
  }
}

interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query?: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: Uint8Array | string;
}

function handlerFor(service: Service): S3ClientConfig["requestHandler"] {
  async function handle(request: SdkRequest, { abortSignal, onActivity }: SendOptions = {}): Promise<object> {
    const { protocol, hostname, port, method, headers, body } = request;
    const query = Object.entries(request.query ?? {})
      .flatMap(([key, values]) => [values ?? ""].flat().map((value) => [key, value].map(encodeURIComponent).join("=")))
      .join("&");
    const response = await sendRequest(service, {
      url: new URL(`${protocol}//${hostname}${port ? `:${port}` : ""}`),
      path: request.path + (query && `?${query}`),
      method,
      headers,
      body,
      // The SDK's requests for credentials come without a signal.
      signal: abortSignal ?? AbortSignal.timeout(Math.ceil(stallSeconds(service.env) * 1000)),
      onActivity,
    });
    return { response: { statusCode: response.statusCode, headers: response.headers, body: response } };
  }
  return { handle, metadata: { handlerProtocol: "http/1.1" } };
}
