import { copyFileSync, mkdirSync, symlinkSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { declare, EXEC, takeCalls, workerFiles } from "../../support/chains.js";
import { failure, newRepo, POSIX, ROOT, until } from "../../support/sandbox.js";
import { chainRepo, digestOf, gather, jobFiles, localDigest, prepare, project, runShards } from "./moves.js";

test("a task refuses other code, parameters and deps, and the next run makes a new job", async () => {
  const step = { ...EXEC, deps: ["prompts"], params: { k: 1 } };
  const files = project([step], { "prompts/a": "a" });
  const repo = newRepo(files);
  const { job } = await prepare(repo);
  for (const [edit, why] of [
    [workerFiles(2), "helper.mjs differs"],
    [declare({ out: { from: "notes", steps: [{ ...step, params: { k: 2 } }] } }), "the parameters"],
    [{ "prompts/b": "new" }, "prompts/b differs"],
  ]) {
    repo.write(files).write(edit);
    const message = expect.stringContaining(why);
    expect(await failure(runShards(repo, job, [0]))).toMatchObject({ code: "source_changed", message });
  }
  expect(takeCalls(repo)).toEqual([]);
  const registry = await repo.open();
  expect((await registry.listJobs())[0].problems).toEqual([{ shard: 0, error: expect.stringContaining("prompts/b") }]);
  expect((await prepare(repo)).job.id).not.toBe(job.id);
  expect((await registry.listJobs()).map(({ open }) => open)).toEqual([false, true]);
});

test("what is answered after an edit in mid-run is not saved", async () => {
  const repo = chainRepo(
    [{ exec: `while read -r row; do echo x >> weights; echo '{"n": 1}'; done`, deps: ["weights"] }],
    {
      weights: "",
    },
  );
  const { job } = await prepare(repo);
  expect((await failure(runShards(repo, job, [0]))).message).toContain("weights changed while the step was running");
  expect(jobFiles(repo.store).filter((path) => path.includes("results"))).toEqual([]);
});

test("a shard may run twice at once, and torn or foreign results are not believed", async () => {
  const repo = chainRepo();
  const { job } = await prepare(repo, { shards: 3 });
  await runShards(repo, job, [0, 0, 1, 2]);
  expect(await runShards(repo, job, [0])).toMatchObject([{ processed: 0, skipped: 3 }]);
  const segmentOf = (shard) => jobFiles(repo.store).find((path) => path.match(/results.(\d)/)?.[1] === String(shard));
  truncateSync(segmentOf(1), 150);
  copyFileSync(segmentOf(0), segmentOf(2));
  expect(await gather(repo)).toMatchObject({ state: "waiting", job: { missing: [1, 2] } });
  expect(repo.warnings.join()).toContain("shards 1, 2");
  await runShards(repo, job, [1, 2]);
  expect(await gather(repo)).toMatchObject({ state: "saved", processed: 7 });
  expect(await digestOf(repo)).toBe(await localDigest(project()));
});

test.skipIf(!POSIX)(
  "SIGTERM saves the answers so far, which the next task audits and the coordinator does not",
  async () => {
    const repo = chainRepo([EXEC], { "notes/5.txt": "hang", faulty: "" });
    const { job } = await prepare(repo, { shards: 1 });
    const task = repo.start("job", "run", job.id, "0");
    await until(() => repo.has("calls.log") && repo.read("calls.log").includes("5.txt"));
    task.child.kill("SIGTERM");
    expect((await task.done).status).toBe(143);
    repo.remove("faulty");
    takeCalls(repo);
    // Other inputs make another job, which inherits the answers in doubt.
    repo.write({ "notes/7.txt": "eight" });
    const next = (await prepare(repo, { shards: 1 })).job;
    expect(takeCalls(repo)).toEqual([]);
    expect(await runShards(repo, next)).toMatchObject([{ processed: 3, skipped: 5 }]);
    expect(takeCalls(repo).length).toBeGreaterThan(3);
    expect(await gather(repo)).toMatchObject({ state: "saved" });
    expect(takeCalls(repo)).toEqual([]);
    expect(await digestOf(repo)).toBe(
      await localDigest(project([EXEC], { "notes/5.txt": "hang", "notes/7.txt": "eight" })),
    );
  },
);

test("the answers of a worker that wrote too many never reach a version", async () => {
  const repo = chainRepo([EXEC], { "notes/1.txt": "twice", faulty: "" });
  const { job } = await prepare(repo, { shards: 1 });
  expect((await failure(runShards(repo, job))).message).toContain("more lines than it was given rows");
  repo.remove("faulty");
  expect(await (await repo.open()).run()).toMatchObject([{ state: "saved", processed: 7, reused: 0 }]);
});

test("a rate is shared among the tasks", async () => {
  const worker = `import { createInterface } from "node:readline"; import { appendFileSync } from "node:fs";
    for await (const _ of createInterface({ input: process.stdin })) { appendFileSync("times.log", Date.now() + "\\n"); console.log("{}"); }`;
  const repo = chainRepo([{ exec: `"${process.execPath}" t.mjs`, rate: "10/s" }], { "t.mjs": worker });
  await runShards(repo, (await prepare(repo)).job);
  const times = repo.read("times.log").trim().split("\n").map(Number);
  // The first shard has four rows, and half of the rate.
  expect(Math.max(...times) - Math.min(...times)).toBeGreaterThan(450);
});

test("a script's defined step can be shipped, and its inline function cannot", async () => {
  const repo = chainRepo([], {
    "artifacts.yaml": "",
    "half.mjs": `import { defineStep } from "gto-ts/chain"; import { z } from "zod";
      export default defineStep(import.meta.url, { output: z.object({ half: z.number() }), run: ({ size }) => ({ half: size / 2 }) });`,
    "main.mjs": `import { execFileSync } from "node:child_process"; import { readStorage } from "gto-ts/chain"; import half from "./half.mjs";
      const supervise = async (job) => { const [node, ...args] = job.taskArgv(); execFileSync(node, [...args, "0"]); return "done"; };
      const placer = { place: async () => ({ shards: () => 1, supervise }) };
      console.log((await readStorage("notes").map(half).save("out", { placer })).processed);
      await readStorage("notes").map({ ...half, run: () => ({ half: 0 }) }).save("other", { placer }).catch((error) => console.log(error.message));`,
  });
  mkdirSync(repo.path("../node_modules"));
  symlinkSync(ROOT, repo.path("../node_modules/gto-ts"), "junction");
  symlinkSync(`${ROOT}/node_modules/zod`, repo.path("../node_modules/zod"), "junction");
  expect(await repo.spawn(process.execPath, ["main.mjs"]).done).toMatchObject({
    stdout: "7\nThe step map cannot run elsewhere: its function exists only in this process.\n",
  });
});
