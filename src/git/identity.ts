import { GtoError } from "../base/errors.js";
import type { Host } from "../base/host.js";
import { gitFailed } from "./run-git.js";
import type { SystemGit } from "./system-git.js";

export interface Identity {
  /** `Name <email>`. */
  readonly who: string;
  readonly zone: string;
  /** Seconds since the epoch: `GIT_COMMITTER_DATE` when that is set, as for `git tag`. */
  now(): number;
}

/** Each call has a `SystemGit` of its own, so a change of identity is seen by the next. */
const known = new WeakMap<SystemGit, Promise<Identity>>();

export function readIdentity(git: SystemGit, host: Host): Promise<Identity> {
  const identity = known.get(git) ?? askIdentity(git, host);
  known.set(git, identity);
  return identity;
}

async function askIdentity(git: SystemGit, host: Host): Promise<Identity> {
  const args = ["var", "GIT_COMMITTER_IDENT"];
  const outcome = await git.try(args);
  const [, who, time, zone] = /^(.*>) (\d+) ([+-]\d{4})$/.exec(outcome.stdout.toString().trim()) ?? [];
  if (who && zone) {
    return { who, zone, now: () => (host.env.GIT_COMMITTER_DATE ? Number(time) : Math.floor(host.now() / 1000)) };
  }
  if (!/ident|email/i.test(outcome.stderr)) throw gitFailed(args, outcome);
  throw new GtoError("no_identity", "Git does not know who you are, and every tag records its author.", {
    hint: 'Run: git config user.name "Your Name" && git config user.email you@example.com',
  });
}
