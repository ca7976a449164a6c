import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { must } from "../base/errors.js";
import { readIfPresent } from "../base/files.js";
import type { SystemGit } from "./system-git.js";

/** Files that people commit to keep or explain a directory whose data Git does not hold. */
const PLACEHOLDER = /(^|\/)(\.gitkeep|\.keep|\.gitignore|readme[^/]*)$/i;

/** Whether tracked files differ from HEAD, not counting `except`. */
export async function isDirty(git: SystemGit, except: readonly string[]): Promise<boolean> {
  if (!git.layout.workTree) return false;
  const excluded = except.map((path) => `:(exclude,literal)${path}`);
  return (await git.run(["status", "--porcelain", "--untracked-files=no", "--", ".", ...excluded])) !== "";
}

/** Whether Git neither tracks nor ignores the data at `path`. */
export async function needsIgnoring(git: SystemGit, path: string): Promise<boolean> {
  const ignored = await git.try(["check-ignore", "--quiet", "--no-index", "--", `./${path}`]);
  // Anything but 1 means ignored, or out of this repository's reach: beyond a symlink or in a submodule.
  if (ignored.status !== 1) return false;
  const tracked = await git.run(["--literal-pathspecs", "ls-files", "-z", "--", path]);
  return tracked.split("\0").every((file) => file === "" || (file !== path && PLACEHOLDER.test(file)));
}

/** Adds a line for exactly this path to the root `.gitignore`, and returns that file's path. */
export function ignorePath(git: SystemGit, path: string): string {
  const file = join(must(git.layout.workTree), ".gitignore");
  const present = readIfPresent(file)?.toString() ?? "";
  const newline = present.includes("\r\n") ? "\r\n" : "\n";
  const pattern = path.replace(/[\\*?[]| $/g, "\\$&").replace(/[\r\n]/g, "?");
  appendFileSync(file, `${present === "" || present.endsWith("\n") ? "" : newline}/${pattern}${newline}`);
  return file;
}
