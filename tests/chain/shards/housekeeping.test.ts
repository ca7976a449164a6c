import { expect, test } from "vitest";
import { EXEC } from "../../support/chains.js";
import { failure, newTeam, noise } from "../../support/sandbox.js";
import { digestOf, gather, jobFiles, localDigest, prepare, project, runShards } from "./moves.js";

async function teamWithVersion(more = {}) {
  const team = await newTeam();
  team.alice.commit(project([EXEC], { ".gitignore": "*.log\nnotes\n", ...more }, "texts@latest"));
  team.alice.git("push", "--quiet", "origin", "main");
  const registry = await team.alice.open();
  await registry.snapshot({ name: "texts", path: "notes" });
  return { ...team, registry };
}

test("gc, verify and upgrade leave a live job and its inputs alone, and a task finds repacked files", async () => {
  const { alice, registry } = await teamWithVersion({ "notes/big.txt": noise(99_000).toString("hex") });
  await registry.deprecate({ name: "texts", version: "v0.0.1" });
  alice.remove("notes/big.txt");
  await registry.snapshot({ name: "texts", path: "notes", replace: true });
  const { job } = await prepare(alice);
  await registry.deprecate({ name: "texts", version: "v0.0.2" });
  expect((await registry.gc({ grace: "0", deregistered: true })).versions).toEqual(["texts@v0.0.1"]);
  await registry.verify();
  await registry.upgrade();
  expect(await runShards(alice, job)).toMatchObject([{ processed: 4 }, { processed: 3 }]);
  expect(await registry.dropJobs({ names: ["out"], dryRun: true })).toEqual({ jobs: [job.id], dry_run: true });
  await registry.dropJobs({ names: [job.id] });
  expect(jobFiles(alice.store)).toEqual([]);
  expect((await failure(runShards(alice, job, [0]))).code).toBe("not_found");
});

test("unpushed inputs are carried, and remote gc frees only a job that was given up", async () => {
  const { alice, registry, bucket, clone } = await teamWithVersion();
  const first = (await prepare(alice, { via: "team" })).job;
  expect(alice.warnings.join()).toContain("texts@v0.0.1 is in no data remote that tasks can reach");
  await runShards(clone("bob"), first, [0]);
  alice.write({ "notes/7.txt": "eight" });
  await registry.snapshot({ name: "texts", path: "notes", push: true });
  const { job } = await prepare(alice, { via: "team" });
  expect(job.rows).toBe(4);
  await registry.gcRemote({ grace: "0" });
  expect((await registry.listJobs({ via: "team" })).map(({ id }) => id)).toEqual([job.id]);
  await runShards(clone("carol"), job);
  expect(await gather(alice)).toMatchObject({ state: "saved", processed: 4, reused: 4 });
  expect([...jobFiles(bucket), ...jobFiles(alice.store)]).toEqual([]);
  expect(await digestOf(alice)).toBe(await localDigest(project([EXEC], { "notes/7.txt": "eight" })));
});

test("purge erases the jobs that have rows of the version, here and in the remote", async () => {
  const { alice, registry, bucket, clone } = await teamWithVersion();
  await registry.push();
  await runShards(alice, (await prepare(alice)).job, [0]);
  const bob = clone("bob");
  await runShards(bob, (await prepare(bob, { via: "team" })).job, [0]);
  expect(jobFiles(bucket).length * jobFiles(alice.store).length).toBeGreaterThan(0);
  await registry.purge({ specs: ["texts@v0.0.1"] });
  expect([...jobFiles(bucket), ...jobFiles(alice.store)]).toEqual([]);
});
