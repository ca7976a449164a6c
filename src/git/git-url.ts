import { hash } from "node:crypto";
import { join } from "node:path";
import type { Environment, Host } from "../base/host.js";

/** Where everything fetched from a URL is kept. Changing the password in it keeps the cache. */
export function cacheDirectoryFor(url: string, { env, home }: Host): string {
  const root = env.GTO_CACHE_DIR || join(env.XDG_CACHE_HOME || env.LOCALAPPDATA || join(home, ".cache"), "gto");
  return join(
    root,
    "repos",
    hash("sha256", url.replace(/^(https?:\/\/)[^/]*@/, "$1").replace(/\/+$/, "")).slice(0, 32),
  );
}

/** An HTTP Authorization header from the environment. A host's own token is sent to that host alone. */
export function authorizationFor(url: string, env: Environment): string | undefined {
  if (!/^https?:/i.test(url) || !URL.canParse(url)) return undefined;
  const { origin, username, password } = new URL(url);
  const github =
    origin === (env.GITHUB_SERVER_URL ?? "https://github.com") ? (env.GITHUB_TOKEN ?? env.GH_TOKEN) : undefined;
  const gitlab = origin === env.CI_SERVER_URL ? env.CI_JOB_TOKEN : undefined;
  let login: string | undefined;
  if (password) login = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`;
  else if (env.GTO_GIT_TOKEN || github)
    login = `${decodeURIComponent(username) || "x-access-token"}:${env.GTO_GIT_TOKEN || github}`;
  else if (gitlab) login = `gitlab-ci-token:${gitlab}`;
  return login && `Basic ${Buffer.from(login).toString("base64")}`;
}
