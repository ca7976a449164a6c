// Runs the main job on the example data, in a repository of its own that is removed afterwards.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { shellQuote } from "../src/base/wording.js";
import { withoutRepository } from "../src/git/run-git.js";

const cwd = mkdtempSync(join(tmpdir(), "gto-demo-"));
const env = withoutRepository(process.env);

function gto(...args: string[]): void {
  console.log(`\n$ gto ${args.map(shellQuote).join(" ")}`);
  execFileSync(process.execPath, [resolve("bin/gto.cjs"), ...args], { cwd, env, stdio: "inherit" });
}

function contentsOf(directory: string): string {
  const paths = readdirSync(directory, { recursive: true, encoding: "utf8" }).filter((path) =>
    statSync(join(directory, path)).isFile(),
  );
  return JSON.stringify(paths.sort().map((path) => [path, readFileSync(join(directory, path), "base64")]));
}

try {
  execFileSync("git", ["init", "--quiet"], { cwd, env });
  for (const setting of [
    ["user.name", "Demo"],
    ["user.email", "demo@example.com"],
    ["tag.gpgSign", "false"],
  ]) {
    execFileSync("git", ["config", ...setting], { cwd, env });
  }
  cpSync("examples/weather", join(cwd, "data"), { recursive: true });
  gto("snapshot", "weather", "data/", "--type", "dataset");
  gto("assign", "weather", "--stage", "prod");
  gto("show", "weather#prod", "--ref");
  gto("get", "weather#prod", "-o", "out/");
  if (contentsOf(join(cwd, "out")) !== contentsOf("examples/weather"))
    throw new Error("out/ differs from the example data");
  console.log("\nout/ holds byte for byte what data/ held.");
} finally {
  rmSync(cwd, { recursive: true, force: true });
}
