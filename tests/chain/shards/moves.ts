import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { declare, EXEC, workerFiles } from "../../support/chains.js";
import { newRepo } from "../../support/sandbox.js";

export const NOTES = Object.fromEntries(
  ["one", "two words", "none", "four", "five", "six", "seven"].map((text, at) => [`notes/${at}.txt`, text]),
);

export const project = (steps = [EXEC], more = {}, from = "notes") => ({
  ".gitignore": "*.log\nfaulty\n",
  ...NOTES,
  ...workerFiles(),
  ...declare({ out: { from, steps } }),
  ...more,
});

export const chainRepo = (...given) => newRepo(project(...given));

export async function prepare(repo, options = {}) {
  return (await (await repo.open()).prepareJobs({ shards: 2, ...options })).at(-1);
}

export async function gather(repo, options = {}) {
  return (await (await repo.open()).gatherJobs(options)).at(-1);
}

export async function runShards(repo, job, shards = job.missing) {
  const registry = await repo.open();
  return Promise.all(shards.map((shard) => registry.runShard({ job: job.id, shard, via: job.via ?? undefined })));
}

/** Round after round, until no chain is waiting. */
export async function runInShards(repo, options = {}, tasks = repo) {
  for (let rounds = 0; ; rounds++) {
    const runs = await (await repo.open()).prepareJobs({ shards: 2, ...options });
    const job = runs.find((run) => run.job)?.job;
    if (!job) return { ...runs.at(-1), rounds };
    expect(rounds).toBeLessThan(4);
    await runShards(tasks, job);
  }
}

export async function digestOf(repo, spec = "out@latest") {
  const { content } = await (await repo.open()).resolve({ spec });
  expect(content).toMatch(/[0-9a-f]{64}$/);
  return content;
}

/** What a run on one machine makes of the same files. */
export async function localDigest(files, options = {}) {
  const repo = newRepo(files);
  await (await repo.open()).run(options);
  return digestOf(repo);
}

export function jobFiles(store) {
  return readdirSync(join(store, "jobs"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
}
