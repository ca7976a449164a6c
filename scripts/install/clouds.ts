// The clouds on loopback. Each bucket takes only what its identity service has issued, and that issues it only to
// the right caller, so a sign-in that a bundle has broken cannot pass as an anonymous request.
import { execFileSync } from "node:child_process";
import { generateKeyPairSync, hash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { AccountSASPermissions, BlobServiceClient } from "@azure/storage-blob";
import type { Environment } from "../../src/base/host.js";
import { listen, type Server, startAzurite } from "../../tests/support/servers.js";
import { startGoogle, startS3 } from "../../tests/support/xml-bucket.js";

export interface SignIns {
  /** The arguments of `gto remote add NAME`. */
  readonly remote: string;
  /** For each way to sign in, the variables that lead the SDK's chain to it. */
  readonly ways: Readonly<Record<string, Environment>>;
  readonly servers: readonly Server[];
}

const LATER = new Date(Date.now() + 3_600_000 * 2);
const DENIED = { status: 403, code: "AccessDenied" };

function write(home: string, name: string, content: unknown): string {
  const path = join(home, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content), { mode: 0o700 });
  return path;
}

/** Gives the answer whose pattern the request's address, headers and body match. */
function identityService(answers: readonly (readonly [RegExp, string | object])[]): Promise<Server> {
  return listen(async (incoming, response) => {
    const asked = [incoming.url, ...incoming.rawHeaders, await text(incoming)].join(" ");
    const [, answer] = answers.find(([pattern]) => pattern.test(asked)) ?? [];
    if (typeof answer === "object") response.setHeader("content-type", "application/json").end(JSON.stringify(answer));
    else response.writeHead(answer ? 200 : 403).end(answer);
  });
}

const each = (common: Environment, ways: SignIns["ways"]): SignIns["ways"] =>
  Object.fromEntries(Object.entries(ways).map(([name, env]) => [name, { ...common, ...env }]));

async function amazon(home: string): Promise<SignIns> {
  const keys = { AccessKeyId: "issued", SecretAccessKey: "x", SessionToken: "x", Expiration: LATER.toISOString() };
  const xml = Object.entries(keys).map(([name, value]) => `<${name}>${value}</${name}>`);
  const sts = (action: string): string =>
    `<${action}Response><${action}Result><Credentials>${xml.join("")}</Credentials></${action}Result></${action}Response>`;
  const roleCredentials = { accessKeyId: "issued", secretAccessKey: "x", sessionToken: "x", expiration: +LATER };
  const identity = await identityService([
    [/WebIdentityToken=from-file/, sts("AssumeRoleWithWebIdentity")],
    [/Credential=source\/.*Action=AssumeRole&/, sts("AssumeRole")],
    [/^\/token .*"refreshToken":"kept"/, { accessToken: "renewed", expiresIn: 3600 }],
    [/^\/federation\/credentials.* renewed /, { roleCredentials }],
    [/^\/container /, { ...keys, Token: "x" }],
  ]);
  const bucket = await startS3();
  bucket.refuse = ({ headers }) => !headers.authorization?.includes("Credential=issued/") && DENIED;
  const role = "arn:aws:iam::123456789012:role/gto";
  const config = [
    "[profile keys]\naws_access_key_id=issued\naws_secret_access_key=x",
    "[profile source]\naws_access_key_id=source\naws_secret_access_key=x",
    `[profile role]\nrole_arn=${role}\nsource_profile=source`,
    `[profile process]\ncredential_process=cat "${write(home, "keys.json", { Version: 1, ...keys })}"`,
    "[profile sso]\nsso_session=team\nsso_account_id=123456789012\nsso_role_name=gto",
    `[sso-session team]\nsso_region=us-east-1\nsso_start_url=${identity.url}`,
  ];
  write(home, ".aws/config", config.join("\n"));
  const session = {
    accessToken: "old",
    expiresAt: new Date(0),
    refreshToken: "kept",
    clientId: "x",
    clientSecret: "x",
  };
  write(home, `.aws/sso/cache/${hash("sha1", "team")}.json`, session);
  const ways = each(
    { AWS_ENDPOINT_URL: identity.url, AWS_ENDPOINT_URL_S3: bucket.url, AWS_REGION: "us-east-1" },
    {
      "web identity": { AWS_ROLE_ARN: role, AWS_WEB_IDENTITY_TOKEN_FILE: write(home, "web-token", "from-file") },
      container: { AWS_CONTAINER_CREDENTIALS_FULL_URI: `${identity.url}/container` },
      ...Object.fromEntries(["keys", "role", "process", "sso"].map((name) => [name, { AWS_PROFILE: name }])),
    },
  );
  return { remote: "s3://bucket/data", ways, servers: [identity, bucket] };
}

async function google(home: string): Promise<SignIns> {
  const identity = await identityService([[/subject_token=from-file/, { access_token: "issued", expires_in: 3600 }]]);
  const bucket = await startGoogle();
  // Outside Google's own universe, a service account signs its tokens itself.
  bucket.refuse = ({ headers }) =>
    !/^Bearer (issued|ey[\w-]+\.[\w-]+\.[\w-]+)$/.test(`${headers.authorization}`) && DENIED;
  write(home, ".config/gcloud/application_default_credentials.json", {
    type: "external_account",
    audience: "gto",
    subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
    token_url: identity.url,
    credential_source: { file: write(home, "subject", "from-file") },
  });
  const key = write(home, "key.json", {
    type: "service_account",
    client_email: "gto@example.com",
    universe_domain: "example.invalid",
    private_key: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
      type: "pkcs8",
      format: "pem",
    }),
  });
  const ways = each(
    { STORAGE_EMULATOR_HOST: bucket.url },
    { "default credentials": {}, "service account": { GOOGLE_APPLICATION_CREDENTIALS: key } },
  );
  return { remote: "gs://bucket/data", ways, servers: [identity, bucket] };
}

/** A sign-in is sent only over https, so Azurite gets a front that checks it, and asks with a SAS token instead. */
async function azure(home: string): Promise<SignIns> {
  const azurite = await startAzurite();
  const client = BlobServiceClient.fromConnectionString(`${azurite.envFor().AZURE_STORAGE_CONNECTION_STRING}`);
  const sas = new URL(client.generateAccountSasUrl(LATER, AccountSASPermissions.parse("rwdlc"))).search.slice(1);
  const flags = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out ca -subj /CN=gto";
  execFileSync("openssl", [...flags.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], {
    cwd: home,
    stdio: "ignore",
  });
  const [key, cert] = ["key", "ca"].map((name) => readFileSync(join(home, name)));
  const front = createServer({ key, cert }, (incoming, response) => {
    const { method, url = "" } = incoming;
    const { authorization, ...headers } = incoming.headers;
    if (authorization !== "Bearer issued") return void response.writeHead(403).end();
    const onward = request(
      `${azurite.url}${url}${url.includes("?") ? "&" : "?"}${sas}`,
      { method, headers },
      (answer) => answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
    );
    incoming.pipe(onward).on("error", () => response.destroy());
  }).listen(0, "127.0.0.1");
  await once(front, "listening");
  const url = `https://127.0.0.1:${(front.address() as AddressInfo).port}`;
  const expires_on = Math.floor(+LATER / 1000);
  const identity = await identityService([[/^\/managed.* proof /, { access_token: "issued", expires_on }]]);
  const az = write(home, "bin/az", `#!/bin/sh\necho '${JSON.stringify({ accessToken: "issued", expires_on })}'\n`);
  const ways = each(
    {
      NODE_EXTRA_CA_CERTS: join(home, "ca"),
      AZURE_AUTHORITY_HOST: url,
      AZURE_POD_IDENTITY_AUTHORITY_HOST: identity.url,
    },
    {
      "managed identity": { IDENTITY_ENDPOINT: `${identity.url}/managed`, IDENTITY_HEADER: "proof" },
      "az login": { AZURE_TOKEN_CREDENTIALS: "dev", PATH: [dirname(az), process.env.PATH].join(delimiter) },
    },
  );
  const close = async (): Promise<void> => front.close().closeAllConnections();
  const remote = `az://bucket/data --endpoint ${url}/${client.accountName}`;
  return { remote, ways, servers: [azurite, identity, { url, close }] };
}

/** Each keeps its files under the home directory that it is given. */
export const CLOUDS: Readonly<Record<string, (home: string) => Promise<SignIns>>> = { amazon, google, azure };
