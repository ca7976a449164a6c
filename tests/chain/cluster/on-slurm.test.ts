import { execFileSync } from "node:child_process";
import { chmodSync, symlinkSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { withLock } from "../../../src/base/lock.js";
import { declare, takeCalls } from "../../support/chains.js";
import { failure, ROOT, sandbox } from "../../support/sandbox.js";
import { HAS_SLURM, startSlurm } from "../../support/slurm.js";

/** It logs each row with its node, and stops at a row named `slow` for as long as there is a file named `shut`. */
const WORKER = `
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
for await (const line of createInterface({ input: process.stdin })) {
  const { gto_id, path, file } = JSON.parse(line);
  appendFileSync("calls.log", path + " " + (process.env.SLURMD_NODENAME ? "cluster" : "here") + "\\n");
  while (path.includes("slow") && existsSync("shut")) await new Promise((done) => setTimeout(done, 50));
  console.log(JSON.stringify({ gto_id, gto_answer: { [process.argv[2]]: readFileSync(file).length } }));
}`;
const step = (column, keys = {}) => ({ exec: `"${process.execPath}" worker.mjs ${column}`, ids: true, ...keys });
const ROWS = { "data/a": "1", "data/b": "22", "data/c": "333", "data/slow": "4444" };

describe.skipIf(!HAS_SLURM)("chains on Slurm", () => {
  let slurm;
  beforeAll(async () => {
    slurm = await startSlurm();
  });
  afterEach(() => slurm.call("scancel", "--me"));
  afterAll(() => slurm?.close());

  const soon = (read) => expect.poll(read, { timeout: 60_000, interval: 100 });
  const queue = (format = "%T") => slurm.call("squeue", "-h", "-r", "-o", format);
  const submissions = async (name) =>
    new Set((await slurm.call("squeue", "-h", "-t", "all", "-o", "%F %j")).match(RegExp(`.* gto-${name}-`, "g"))).size;

  async function project(name, steps, files = {}) {
    const repo = sandbox(slurm.env).repo("it's 100%j");
    repo.commit({ ...ROWS, "worker.mjs": WORKER, ...declare({ [name]: { from: "data", steps } }), ...files });
    const registry = await repo.open();
    const job = async () => (await registry.status({ names: [name] }))[0].job;
    /** Holds what was saved against a run from scratch on this machine. */
    const expectLocalContent = async () => {
      const [{ state, processed }] = await registry.run({ full: true });
      expect({ state, processed }).toEqual({ state: "unchanged", processed: 4 * steps.length });
    };
    return { repo, registry, job, expectLocalContent };
  }

  test("a node goes down and the coordinator is killed, and no saved row is done again", async () => {
    const { repo, registry, job, expectLocalContent } = await project("down", [step("length")], { shut: "" });
    const first = repo.start("run", "--on", "slurm", "--shards", "2");
    await soon(async () => (await job())?.summary).toMatch(/3 of 4 rows, 1 of 2 shards done, 1 running$/);
    const [node, id] = (await queue("%N %i")).split(" ");
    await slurm.call("scontrol", "update", `nodename=${node}`, "state=down", "reason=test");
    first.child.kill("SIGKILL");
    await soon(queue).toBe("PENDING");
    await soon(() => repo.read("calls.log")).toContain("slow");
    takeCalls(repo);
    // A requeued task would wait for two minutes, so it is hurried until it starts. Once it has, the update is refused.
    await soon(async () => {
      await slurm.call("scontrol", "update", `jobid=${id}`, "starttime=now").catch(() => {});
      return repo.read("calls.log");
    }).toContain("slow");
    // Any sooner, and the task on the downed node might live long enough to finish.
    repo.remove("shut");
    expect(await registry.run()).toMatchObject([{ state: "saved", rows: 4 }]);
    expect(takeCalls(repo)).toEqual(["slow cluster"]);
    expect(await submissions("down")).toBe(1);
    await expectLocalContent();
  });

  test("a coordinator that dies inside sbatch leaves one job, and later steps stay on the cluster", async () => {
    const sbatch = execFileSync("which", ["sbatch"], { encoding: "utf8" }).trim();
    const { repo, registry, expectLocalContent } = await project("killed", [step("one"), step("two")], {
      "bin/sbatch": `#!/bin/sh\ncat >script; kill -9 $PPID; sleep 1; ${sbatch} "$@" <script >/dev/null\n`,
    });
    chmodSync(repo.path("bin/sbatch"), 0o755);
    const slow = repo.with({ PATH: `${repo.path("bin")}:${repo.env.PATH}` });
    expect((await slow.gto("run", "--on", "slurm", "--shards", "1")).signal).toBe("SIGKILL");
    expect(await registry.run()).toMatchObject([{ state: "saved", processed: 8 }]);
    expect(takeCalls(repo)).toEqual(["a", "b", "c", "slow"].flatMap((path) => Array(2).fill(`${path} cluster`)));
    expect(await submissions("killed")).toBe(2);
    await expectLocalContent();
  });

  test("code that is edited between submit and start is refused, once", async () => {
    const { repo, registry } = await project("edited", [step("length", { cluster: "held" })], {
      "gto.yaml": "clusters: {held: {options: --hold, tasks: 1}}",
    });
    const run = failure(registry.run({ on: "slurm" }));
    await soon(() => repo.warnings.join()).toMatch(/is held/);
    repo.write({ "worker.mjs": `${WORKER} // edited` });
    await slurm.call("scontrol", "release", await queue("%F"));
    expect((await run).message).toMatch(/^Shard 0 of .* failed: .*code.* Its log, .*0\.log, ends:\n {2}error/s);
    expect([await submissions("edited"), takeCalls(repo), repo.tags()]).toEqual([1, [], []]);
  });

  test("--detach leaves a job that status shows, SIGTERM leaves too, and Ctrl-C cancels", async () => {
    const { repo, registry, job, expectLocalContent } = await project("left", [step("length")], { shut: "" });
    const detached = await repo.gto("run", "--on", "slurm", "--shards", "1", "--detach", "--json");
    expect([detached.status, JSON.parse(detached.stdout)]).toMatchObject([0, [{ state: "waiting" }]]);
    expect(detached.stderr).toContain("'gto run --on slurm' picks it up");
    await soon(() => repo.has("calls.log") && repo.read("calls.log")).toContain("slow");
    const answered = repo.read("calls.log").split("\n").length - 2;
    expect(await job()).toMatchObject({ on: "slurm", ids: [await queue("%F")], tasks: { running: 1, waiting: 0 } });
    for (const [signal, status, left] of [
      ["SIGTERM", 143, "RUNNING"],
      ["SIGINT", 130, ""],
    ]) {
      const run = repo.start("run");
      await soon(() => run.output.stderr).toContain("Picked up job");
      run.child.kill(signal);
      expect((await run.done).status).toBe(status);
      await soon(queue).toBe(left);
    }
    expect([await job(), await submissions("left")]).toEqual([undefined, 1]);
    repo.remove("shut");
    takeCalls(repo);
    expect(await registry.run()).toMatchObject([{ state: "saved", rows: 4 }]);
    expect(takeCalls(repo)).toEqual(Array(4 - answered).fill(expect.stringMatching(/here$/)));
    await expectLocalContent();
  });

  test("a job is cancelled by --cancel, by an edit of its code, and if it can never start", async () => {
    const { repo, registry, job } = await project("stopped", [step("length")], {
      "gto.yaml": "clusters: {later: {options: --begin=now+3600}, long: {partition: short, time: 2h}}",
    });
    const run = failure(registry.run({ on: "later" }));
    await soon(async () => (await job())?.summary).toMatch(/0 of 4 shards done, 4 waiting \(BeginTime\)$/);
    expect(await registry.run({ cancel: true, dryRun: true })).toMatchObject([{ state: "waiting" }]);
    expect(await queue()).toContain("PENDING");
    expect(await repo.ok("run", "--cancel")).toMatch(/^The job of stopped is cancelled/);
    expect([(await run).message, await queue()]).toEqual(["The job of stopped was cancelled.", ""]);

    await registry.run({ on: "later", detach: true });
    repo.write({ "worker.mjs": `${WORKER} // edited` });
    expect((await failure(registry.run({ on: "long" }))).message).toMatch(/can never start \(Partition/);
    expect([await submissions("stopped"), await queue()]).toEqual([3, ""]);
  });

  test("a job is left alone by the clone's other work trees", async () => {
    const { repo, registry, job } = await project("trees", [step("length")], {
      "gto.yaml": "clusters: {later: {options: [--begin=now+3600, --nodes=2, --ntasks=1], tasks: 1}}",
    });
    await registry.run({ on: "later", detach: true });
    expect(repo.warnings.join()).toMatch(/sbatch says: can't run 1 processes on 2 nodes/);
    const before = await job();
    repo.git("worktree", "add", "../other");
    const other = repo.at("../other");
    other.write({ "worker.mjs": `${WORKER} // edited` });
    const there = await other.open();
    expect(await there.run({ cancel: true })).toEqual([]);
    expect(await there.run()).toMatchObject([{ state: "saved", processed: 4 }]);
    expect([(await job()).ids, await queue()]).toEqual([before.ids, "PENDING"]);
  });

  test("--detach waits for no other run, and takes the next chain to the cluster too", async () => {
    const chain = (inputs) => ({ command: 'echo a > "$GTO_OUTPUT/a"', inputs });
    const repo = sandbox(slurm.env).repo();
    repo.commit({ ...ROWS, ...declare({ one: chain({ a: "data" }), two: chain({ a: "one@latest" }) }) });
    const registry = await repo.open();
    await registry.run({ on: "slurm", detach: true });
    const refusal = await withLock(repo.path(".git/gto/runs/one"), { mode: "exclusive" }, () =>
      failure(registry.run({ detach: true })),
    );
    expect(refusal.code).toBe("locked");
    await soon(queue).toBe("");
    expect(await registry.run({ detach: true })).toMatchObject([{ state: "saved" }, { state: "waiting" }]);
  });

  test("a command is one task, with its own settings", async () => {
    const repo = sandbox(slurm.env).repo();
    const command = 'cat "$GTO_INPUT_TRAIN"/* > "$GTO_OUTPUT/model"; echo "$SLURM_CPUS_PER_TASK" > cpus.log';
    repo.commit({ ...ROWS, ...declare({ model: { command, inputs: { train: "data" }, cluster: { cpus: 2 } } }) });
    const registry = await repo.open();
    const below = await repo.at("data").with({ GIT_DIR: "../.git", GIT_WORK_TREE: ".." }).open();
    expect(await below.run({ on: "slurm", shards: 4 })).toMatchObject([{ state: "saved", files: 1 }]);
    expect(repo.read("cpus.log")).toBe("2\n");
    expect(await registry.run({ full: true })).toMatchObject([{ state: "unchanged", processed: 1 }]);
  });

  test("a script saves on the cluster, with the settings of defineStep", async () => {
    const repo = sandbox(slurm.env).repo();
    repo.commit({
      "step.mjs": `import { defineStep } from "gto-ts/chain"; import { z } from "zod";
        export default defineStep(import.meta.url, { output: z.object({ cpus: z.string() }), cluster: { cpus: 3, tasks: 1 },
          run: () => ({ cpus: process.env.SLURM_CPUS_PER_TASK }) });`,
      "main.mjs": `import { readDataset, readValues } from "gto-ts/chain"; import step from "./step.mjs";
        await readValues([{ n: 1 }]).map(step).save("scripted", { on: "slurm" });
        console.log(JSON.stringify(await readDataset("scripted").rows()));`,
    });
    repo.at("../node_modules");
    symlinkSync(ROOT, repo.path("../node_modules/gto-ts"));
    symlinkSync(`${ROOT}/node_modules/zod`, repo.path("../node_modules/zod"));
    const { stdout, stderr } = await repo.spawn(process.execPath, ["main.mjs"]).done;
    expect(stdout, stderr).toBe('[{"n":1,"cpus":"3"}]\n');
  });
});

test("options that make no sense are refused before anything runs", async () => {
  const repo = sandbox().repo();
  repo.commit({ ...ROWS, "worker.mjs": WORKER, "gto.yaml": "clusters: {gpu: }" });
  repo.write(declare({ sizes: { from: "data", steps: [step("length")] } }));
  const registry = await repo.open();
  expect((await failure(registry.run({ on: "gpus" }))).hint).toBe("Did you mean 'gpu'? Names: slurm, gpu.");
  for (const options of [{ shards: 4 }, { on: "gpu", shards: 0 }, { detach: true }, { on: "gpu", cancel: true }])
    expect((await failure(registry.run(options))).code).toBe("usage");
  expect(takeCalls(repo)).toEqual([]);

  await registry.run();
  repo.write(declare({ sizes: { from: "data", steps: [step("length", { cluster: { gpus: 2 } })] } }));
  expect(await registry.run({ on: "gpu" })).toMatchObject([{ state: "unchanged", processed: 0 }]);
});
