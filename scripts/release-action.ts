// Usage, after a build: tsx scripts/release-action.ts [TAG]
// Points TAG (v1) at a commit that is HEAD plus the Action's bundle and its licences.
// No branch and no index is touched.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LICENSES_FILE } from "./build/licenses.js";

const BUILT = ["action/dist/main.cjs", LICENSES_FILE];
const tag = process.argv[2] ?? "v1";
const scratch = mkdtempSync(join(tmpdir(), "gto-release-"));
const git = (...args: string[]): string =>
  execFileSync("git", args, {
    encoding: "utf8",
    env: { ...process.env, GIT_INDEX_FILE: join(scratch, "index") },
  }).trim();

try {
  git("read-tree", "HEAD");
  git("add", "--force", ...BUILT);
  const commit = git("commit-tree", git("write-tree"), "-p", "HEAD", "-m", `Release the Action as ${tag}`);
  git("tag", "--force", "--annotate", "--message", `The Action, built from ${git("rev-parse", "HEAD")}`, tag, commit);
  console.log(`${tag} is now ${commit}. Publish it with: git push --force origin refs/tags/${tag}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
