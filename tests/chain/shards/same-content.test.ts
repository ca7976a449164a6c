import { expect, test } from "vitest";
import { declare, EXEC, takeCalls } from "../../support/chains.js";
import { installed, newRepo } from "../../support/sandbox.js";
import {
  chainRepo,
  digestOf,
  gather,
  jobFiles,
  localDigest,
  prepare,
  project,
  runInShards,
  runShards,
} from "./moves.js";

test("steps with batches and files, and a later one that reads those, make what a local run does", async () => {
  const files = project([
    { ...EXEC, batch: 2, files: true },
    { sql: "select unnest(out_files, recursive := true) from input" },
    { exec: `${EXEC.exec} --ids`, ids: true, rate: "500/s" },
  ]);
  const repo = newRepo(files);
  expect(await runInShards(repo)).toMatchObject({ state: "saved", rounds: 2, processed: 13, reused: 0 });
  expect(takeCalls(repo)).toHaveLength(13);
  expect(await digestOf(repo)).toBe(await localDigest(files));
  expect(jobFiles(repo.store)).toEqual([]);
});

test("a module's map, agg and arrays do too, and a chain that reads it follows", async () => {
  const files = project(undefined, {
    ...declare({
      words: { module: "words.ts", params: { scale: 3 } },
      out: { from: "words", as: "table", steps: [EXEC] },
    }),
    "words.ts": `
      import { readFileSync } from "node:fs";
      import { readStorage, vector } from "gto-ts/chain";
      import { z } from "zod";
      export default readStorage("notes")
        .map({ output: z.object({ v: vector(64), odd: z.boolean() }), run: ({ file, size }, { params }) =>
          size > 5 ? null : { v: new Float32Array(64).fill(readFileSync(file)[0] * params.scale), odd: size % 2 > 0 } })
        .agg(["odd"], { output: z.object({ path: z.string(), sha256: z.string(), sum: z.number() }),
          run: (rows) => ({ ...rows[0], sum: rows.reduce((sum, { v, file }) => sum + v[9] + readFileSync(file).length, 0) }) });`,
  });
  const repo = newRepo(files);
  expect(await runInShards(repo)).toMatchObject({ state: "saved", rounds: 3, rows: 1 });
  expect(await digestOf(repo)).toBe(await localDigest(files));
});

test("results go both ways between tasks and local runs, also those of an unfinished job", async () => {
  const repo = chainRepo();
  const registry = await repo.open();
  await registry.run({ limit: 1 });
  const { job } = await prepare(repo, { shards: 3 });
  expect(job).toMatchObject({ rows: 6, shards: 3, missing: [0, 1, 2] });
  await runShards(repo, job, [1, 7]);
  expect(takeCalls(repo)).toEqual(["0.txt", "3.txt", "4.txt"]);
  expect(await gather(repo)).toMatchObject({ state: "waiting", version: null, job: { missing: [0, 2], answered: 2 } });
  expect((await prepare(repo)).job.id).toBe(job.id);
  expect(await registry.run()).toMatchObject([{ state: "saved", processed: 4, reused: 3 }]);
  expect(takeCalls(repo)).toEqual(["1.txt", "2.txt", "5.txt", "6.txt"]);
  expect(jobFiles(repo.store)).toEqual([]);

  // A full run is remembered by its job.
  await runShards(repo, (await prepare(repo, { full: true })).job);
  expect(await gather(repo)).toMatchObject({ processed: 7, reused: 0 });
});

test("failed rows are reported once, retried by the next job, and can be left out", async () => {
  const repo = chainRepo([EXEC], { "notes/a.txt": "fail", "notes/b.txt": "once", "notes/c.txt": "crash" });
  repo.write({ faulty: "" }).remove("notes/b.txt");
  const failed = await runInShards(repo, { retries: 1 });
  expect(failed).toMatchObject({ state: "failed", processed: 7, failed: 2, rounds: 1 });
  expect(failed.failures).toMatchObject([{ row: "a.txt", error: "cannot read a.txt" }, { row: "c.txt" }]);
  expect(takeCalls(repo).filter((path) => path === "a.txt")).toHaveLength(2);
  expect(await runInShards(repo, { allowErrors: true })).toMatchObject({ state: "saved", reused: 7, failed: 2 });
  expect(takeCalls(repo)).toEqual(["a.txt", "c.txt"]);
});

test("rows whose files clash across shards fail, and a trial saves nothing", async () => {
  const repo = chainRepo([{ ...EXEC, files: true }], { "notes/0.txt": "clash", "notes/6.txt": "clash" });
  expect(await runInShards(repo, { limit: 2 })).toMatchObject({ state: "tried", processed: 2 });
  expect(await runInShards(repo)).toMatchObject({ state: "failed", failed: 2, rounds: 1 });
});

test("when inputs change before the gather, nothing stale is saved and the rest is reused", async () => {
  const repo = chainRepo();
  const { job } = await prepare(repo);
  repo.write({ "notes/0.txt": "edited before its task" });
  await runShards(repo, job);
  repo.write({ "notes/6.txt": "edited after it" });
  const reasons = [expect.stringContaining("no job has been prepared for 2 rows")];
  expect(await gather(repo)).toMatchObject({ state: "waiting", reasons });
  takeCalls(repo);
  await runInShards(repo);
  expect(takeCalls(repo)).toEqual(["0.txt", "6.txt"]);
  const edits = { "notes/0.txt": "edited before its task", "notes/6.txt": "edited after it" };
  expect(await digestOf(repo)).toBe(await localDigest(project([EXEC], edits)));
});

test.skipIf(!installed("python3"))("a module that Python loads at run time is held against the job's", async () => {
  const files = project([{ exec: "python3 -B w.py" }], {
    "w.py": `import array, importlib
from gto_ts import step
late = importlib.import_module("la" + "te")
step(lambda row: {"v": array.array("f", [row["size"] * late.SCALE] * 64)})
`,
    "late.py": "SCALE = 1\n",
  });
  const repo = newRepo(files);
  const { job } = await prepare(repo);
  await runShards(repo, job, [0]);
  repo.write({ "late.py": "SCALE = 2\n" });
  await expect(runShards(repo, job, [1])).rejects.toThrow("late.py differs");
  expect(await runInShards(repo)).toMatchObject({ state: "saved", processed: 7, reused: 0 });
  expect(await digestOf(repo)).toBe(await localDigest({ ...files, "late.py": "SCALE = 2\n" }));
});
