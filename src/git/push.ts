import { GtoError } from "../base/errors.js";
import { gitRemoteError } from "./remote-refs.js";
import type { SystemGit } from "./system-git.js";

/** Tells our own pre-push hook that the data has been seen to. */
export const DATA_PUSHED_VARIABLE = "GTO_DATA_PUSHED";

/**
 * Pushes all the refs or none, and never by force. An empty `oid` deletes the ref.
 * Throws `conflict` when someone else got there first, and `refused` when the remote or a hook says no.
 */
export async function pushRefs(
  git: SystemGit,
  remote: string,
  refs: readonly { ref: string; oid: string }[],
  signal?: AbortSignal,
): Promise<void> {
  const push = (...flags: string[]): ReturnType<SystemGit["try"]> =>
    git.try(
      [
        "-c",
        `remote.${remote}.mirror=false`,
        "push",
        "--porcelain",
        "--no-follow-tags",
        "--recurse-submodules=no",
        ...flags,
        "--",
        remote,
        ...refs.map(({ ref, oid }) => `${oid}:${ref}`),
      ],
      {
        env: { [DATA_PUSHED_VARIABLE]: "1" },
        signal,
      },
    );
  let outcome = await push("--atomic");
  if (/does not support --atomic/.test(outcome.stderr)) outcome = await push();
  if (outcome.status === 0) return;
  const rejections = [...outcome.stdout.toString().matchAll(/^!\t\w*:(\S+)\t(.*)$/gm)].map(
    ([, ref, why]) => `${ref} ${why}`,
  );
  if (rejections.length === 0 && /^fatal:/m.test(outcome.stderr)) throw gitRemoteError(remote, outcome);
  const said = outcome.stderr.split("\n").filter((line) => line && !/^(hint:|error: failed to push)/.test(line));
  const report = [...rejections, ...said].join("\n");
  const raced =
    /already exists|fetch first|non-fast-forward|cannot lock ref|failed to update ref|atomic transaction failed/.test(
      report,
    );
  throw new GtoError(raced ? "conflict" : "refused", `The push to ${remote} was rejected:\n${report}`);
}
