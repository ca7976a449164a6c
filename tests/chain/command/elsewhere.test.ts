import * as fs from "node:fs";
import { describe, expect, test } from "vitest";
import { declare } from "../../support/chains.js";
import { corrupt, failure, newRepo, newTeam, POSIX } from "../../support/sandbox.js";
import { gather, jobFiles, prepare, runShards } from "../shards/moves.js";

const TRAIN = `
echo run >> calls.log
cp -RP "$GTO_INPUT_WHOLE" "$GTO_OUTPUT/whole"
cp -RP "$GTO_INPUT_PART" "$GTO_OUTPUT/part"
ln -s "$GTO_INPUT_LOOSE/c.txt" "$GTO_OUTPUT/linked"
printf %s "$GTO_PARAMS" > "$GTO_OUTPUT/params.json"
test -z "$FAULTY" || exit 3
echo '{"auc": 0.5}' > "$GTO_METRICS"
`;
const CHAIN = { inputs: { whole: "rows@latest", part: "rows@latest/sub/*", loose: "loose/" }, command: "sh train.sh" };

async function withModel(repo = newRepo(), options = {}) {
  const yaml = declare({ model: { ...CHAIN, params: { share: "ONE" } } })["artifacts.yaml"].replace('"ONE"', "1.0");
  repo.commit({ "train.sh": TRAIN, "artifacts.yaml": yaml, ".gitignore": "data\nloose\n*.log\n" });
  repo.write({ "data/a.csv": "a\n", "data/sub/b.sh": "b\n", "loose/c.txt": "c\n", "calls.log": "" });
  fs.chmodSync(repo.path("data/sub/b.sh"), 0o755);
  fs.symlinkSync("a.csv", repo.path("data/link"));
  fs.mkdirSync(repo.path("data/empty"));
  await (await repo.open()).snapshot({ name: "rows", path: "data", ...options });
  return repo;
}

const calls = (repo) => repo.read("calls.log").split("\n").length - 1;

async function made(repo) {
  const { content, metrics, params, parents } = await (await repo.open()).resolve({ spec: "model" });
  expect(content).toMatch(/^[0-9a-f]{64}$/);
  return { content, metrics, params, parents };
}

describe.runIf(POSIX)("a command as a task", () => {
  test("makes what a local run does, on a shared disk and with only a remote shared, and runs once", async () => {
    const local = await withModel();
    await (await local.open()).run();
    const expected = await made(local);

    const repo = await withModel();
    const { job } = await prepare(repo, { shards: 8 });
    expect([job.shards, (await gather(repo)).state, calls(repo)]).toEqual([1, "waiting", 0]);
    await runShards(repo, job);
    expect(await runShards(repo, job)).toMatchObject([{ processed: 0, skipped: 1 }]);
    expect(await (await repo.open()).run()).toMatchObject([{ state: "saved", metrics: { auc: 0.5 } }]);
    expect([await made(repo), calls(repo), jobFiles(repo.store)]).toEqual([expected, 1, []]);
    expect(await (await repo.open()).verify()).toMatchObject({ ok: true });

    for (const push of [false, true]) {
      const { alice, clone, bucket } = await newTeam();
      await withModel(alice, { push });
      alice.git("push", "--quiet", "origin", "HEAD");
      const node = clone("node").write({ "calls.log": "" });
      await runShards(node, (await prepare(alice, { via: "team" })).job);
      expect(alice.warnings.some((warning) => warning.includes("rows@v0.0.1 is in no data remote"))).toBe(!push);
      expect((await gather(alice)).state).toBe("saved");
      expect([await made(alice), calls(alice), calls(node), jobFiles(bucket)]).toEqual([expected, 0, 1, []]);
    }
  });

  test("other code, an edited input, a failure and a damaged output each save nothing", async () => {
    const repo = await withModel();
    const { job } = await prepare(repo);
    repo.write({ "train.sh": `${TRAIN}\n# edited` });
    expect((await failure(runShards(repo, job))).message).toMatch(/not that of the job.*train.sh differs/);
    repo.write({ "train.sh": TRAIN, "loose/c.txt": "d\n" });
    expect((await failure(runShards(repo, job))).message).toMatch(/c.txt has changed/);
    expect(calls(repo)).toBe(0);

    repo.write({ "loose/c.txt": "c\n" });
    const [, output] = /is in (.*) until/.exec((await failure(runShards(repo.with({ FAULTY: "1" }), job))).message);
    expect(repo.read(`${output}/params.json`)).toBe('{"share":1.0}');
    expect((await gather(repo)).state).toBe("waiting");

    await runShards(repo, job);
    corrupt(
      jobFiles(repo.store).find((path) => path.endsWith(".pack")),
      { at: 0.99 },
    );
    expect(await failure(gather(repo))).toMatchObject({ code: "damaged" });
    expect(await gather(repo)).toMatchObject({ state: "waiting", job: { missing: [0] } });
    await runShards(repo, job);
    expect((await gather(repo)).state).toBe("saved");
  });

  test("the output of other inputs is not taken", async () => {
    const repo = await withModel();
    await runShards(repo, (await prepare(repo)).job);
    repo.write({ "loose/c.txt": "new\n" });
    expect((await gather(repo)).state).toBe("waiting");
    expect(repo.warnings.join()).toMatch(/has finished sh train.sh, but .* undo the change/);
    await (await repo.open()).run();
    expect((await repo.gto("cat", "model", "linked")).stdout).toBe("new\n");
  });

  test("a purge of its input ends a command that is running", async () => {
    const repo = (await withModel()).write({ "train.sh": "echo run >> calls.log; exec sleep 600" });
    const task = failure(runShards(repo, (await prepare(repo)).job));
    await expect.poll(() => calls(repo), { timeout: 60_000 }).toBe(1);
    await repo.ok("purge", "rows@v0.0.1", "--yes");
    expect((await task).message).toMatch(/has been removed/);
    expect(jobFiles(repo.store)).toEqual([]);
  });
});
