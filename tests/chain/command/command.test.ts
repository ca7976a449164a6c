import * as fs from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromCommand } from "../../../src/chain.js";
import { declare } from "../../support/chains.js";
import { failure, newRepo, newTeam, POSIX, sandbox, treeOf, until } from "../../support/sandbox.js";

const TRAIN = `
echo run >> calls.log
cp -RP "$GTO_INPUT_TRAIN"/. "$GTO_OUTPUT"
printf %s "$GTO_PARAMS" > "$GTO_OUTPUT/params.json"
echo "{\\"files\\": $(find "$GTO_INPUT_TRAIN" -type f | wc -l)}" > "$GTO_METRICS"
`;
const CHAIN = { inputs: { train: "rows@latest" }, command: "sh train.sh", params: { depth: 6, tree: { a: 1, b: 2 } } };

async function withCommand(chain = {}, repo = newRepo()) {
  const redeclare = (change) => repo.write(declare({ model: { ...CHAIN, ...chain, ...change } }));
  repo.write({ "train.sh": TRAIN, "calls.log": "", "data/a.csv": "a\n", "data/sub/b.txt": "b\n" });
  const registry = await repo.open();
  await registry.snapshot({ name: "rows", path: "data" });
  redeclare();
  const run = async (options = {}) => (await registry.run(options)).at(-1);
  const files = async () => (await registry.ls({ spec: "model" })).map(({ path }) => path);
  return { repo, registry, run, files, redeclare, calls: () => repo.read("calls.log").split("\n").length - 1 };
}

describe.runIf(POSIX)("a command over whole datasets", () => {
  test("where esbuild cannot run, a script is not taken to have no imports", async () => {
    const repo = newRepo({
      ...declare({ model: { command: 'node t.cjs > "$GTO_OUTPUT/n"' } }),
      "t.cjs": 'console.log(require("./n"));',
      "n.js": "module.exports = 1;",
    });
    await (await repo.open()).run({});
    const broken = repo.with({ ESBUILD_BINARY_PATH: process.execPath });
    const [run, status] = await Promise.all([broken.gto("run"), broken.gto("status")]);
    expect(run).toMatchObject({ status: 1, stderr: expect.stringMatching(/missing_dependency.*needs esbuild/) });
    expect(status).toMatchObject({ status: 0, stdout: expect.stringMatching(/stale.*needs esbuild/) });
  });

  test("its output is a version with parents, parameters, metrics and code, and only a change of those runs it again", async () => {
    const { repo, registry, run, files, redeclare, calls } = await withCommand();
    expect(await run()).toMatchObject({ state: "saved", processed: 1, rows: null, files: 3, metrics: { files: 2 } });
    expect(await files()).toEqual(["a.csv", "params.json", "sub/b.txt"]);
    expect(await registry.resolve({ spec: "model" })).toMatchObject({
      parents: [{ name: "rows", version: "v0.0.1" }],
      params: CHAIN.params,
      metrics: { files: 2 },
    });
    expect((await registry.describe({ spec: "model@latest" })).provenance.command).toMatchObject({
      label: "sh train.sh",
      files: ["train.sh"],
    });
    await registry.assign({ name: "rows", stage: "prod" });
    redeclare({ inputs: { train: "rows#prod" }, timeout: "1h", params: { tree: { b: 2, a: 1 }, depth: 6 } });
    expect([await run(), await run({ stage: "prod" }), calls()]).toMatchObject([
      { state: "unchanged", metrics: { files: 2 } },
      { state: "unchanged" },
      1,
    ]);
    const changes = [
      () => redeclare({ params: { depth: 7 } }),
      () => repo.write({ "train.sh": `${TRAIN}# edited\n` }),
      () => redeclare({ params: { depth: 7 }, inputs: { train: "rows@latest/*.csv" } }),
      () => repo.write({ "data/c.csv": "c\n" }) && registry.snapshot({ name: "rows", path: "data" }),
    ];
    for (const [turn, change] of changes.entries()) {
      await change();
      expect([(await run({ dryRun: true })).state, calls()]).toEqual(["stale", turn + 1]);
      expect([(await run()).state, (await run()).state, calls()]).toEqual(["saved", "unchanged", turn + 2]);
    }
    expect(await files()).toEqual(["a.csv", "c.csv", "params.json"]);
  });

  test("inputs are copies, with a version's modes and links, and a link out of the output is followed", async () => {
    const repo = newRepo({ "data/tool": "x", "own/one.txt": "one", "own/two.md": "two" });
    fs.chmodSync(repo.path("data/tool"), 0o755);
    fs.symlinkSync("tool", repo.path("data/link"));
    fs.mkdirSync(repo.path("data/empty"));
    const inputs = { train: "rows", "some-files": "own/*.txt", file: "own/two.md" };
    const { registry, run } = await withCommand({ inputs }, repo.with({ GTO_INPUT_OUTER: "of another run" }));
    repo.write({
      "train.sh": `set -e; test -z "$GTO_INPUT_OUTER"; cd "$GTO_OUTPUT"
        cp -RP "$GTO_INPUT_TRAIN" train; cp -R "$GTO_INPUT_SOME_FILES" some; ln -s "$GTO_INPUT_FILE/two.md" linked
        ln -s "$GTO_OUTPUT/train/a.csv" best; echo spoilt > "$GTO_INPUT_SOME_FILES/one.txt"`,
    });
    expect((await run()).failures).toEqual([]);
    await registry.get({ spec: "model", output: "got" });
    expect(treeOf(repo.path("got/train"))).toEqual(treeOf(repo.path("data")));
    expect([fs.readdirSync(repo.path("got/some")), repo.read("got/linked"), repo.read("got/best")]).toEqual([
      ["one.txt"],
      "two",
      "a\n",
    ]);
    expect([repo.read("own/one.txt"), fs.readdirSync(`${repo.store}/tmp`)]).toEqual(["one", []]);
  });

  test("a failure saves nothing, skips what reads it, and leaves what was written until the next run", async () => {
    const { repo, registry, run } = await withCommand();
    repo.write(
      declare({ model: { ...CHAIN, timeout: "0.5" }, judged: { inputs: { model: "model" }, command: "exit 9" } }),
    );
    const cases = [
      ['echo half > "$GTO_OUTPUT/checkpoint"; exit 3', /^exit status 3\. What it wrote is in /],
      ['mkdir "$GTO_OUTPUT/empty"', /^it wrote no file into GTO_OUTPUT, and no metric to GTO_METRICS$/],
      [`${TRAIN} echo '{"loss": NaN}' > "$GTO_METRICS"`, /^its metric 'loss'/],
      ['ln -s /nowhere "$GTO_OUTPUT/link"', /link leads nowhere\. What/],
      ['ln -s "$PWD/.git/config" "$GTO_OUTPUT/link"', /leads into Git's own directory/],
      ['rmdir "$GTO_OUTPUT"; echo x > "$GTO_OUTPUT"', /^it left no directory/],
      [`${TRAIN} trap 'exit 0' TERM; sleep 60 & wait`, /^timed out after 0.5 s/],
    ];
    for (const [script, error] of cases) {
      repo.write({ "train.sh": script });
      const [model, judged] = await registry.run({ allowErrors: true });
      expect([model.state, model.failures[0]?.error, judged.state]).toEqual([
        "failed",
        expect.stringMatching(error),
        "skipped",
      ]);
      const kept = /is in (.*) until/.exec(model.failures[0].error)?.[1];
      if (script.includes("checkpoint")) expect(fs.readFileSync(`${kept}/checkpoint`, "utf8")).toBe("half\n");
    }
    expect(repo.tags()).toEqual(["rows@v0.0.1"]);
    repo.write({
      "train.sh": `[ -e tried.log ] || { touch tried.log "$GTO_OUTPUT/stale"; exit 1; }; echo x > "$GTO_OUTPUT/x"`,
    });
    expect(await run({ names: ["model"], retries: 1 })).toMatchObject({ state: "saved", files: 1 });
    expect(fs.readdirSync(`${repo.store}/unfinished`)).toEqual([]);
  });

  test("an interruption ends all that the command started", async () => {
    const { repo, run } = await withCommand();
    repo.write({ "train.sh": `${TRAIN} sh -c 'echo $$ > pid.log; exec sleep 60'; true` });
    const stop = new AbortController();
    const running = failure(run({ signal: stop.signal }));
    await until(() => repo.has("pid.log") && repo.read("pid.log"));
    stop.abort();
    expect((await running).code).toBe("aborted");
    expect(await repo.spawn("ps", ["-o", "stat=", "-p", repo.read("pid.log").trim()]).done).toMatchObject({
      stdout: expect.stringMatching(/^(Z.*\n)?$/),
    });
    expect(repo.tags()).toEqual(["rows@v0.0.1"]);
  });

  test("output that could not be published is not made again, unless its code was edited while it ran", async () => {
    const { alice, origin } = await newTeam();
    const { repo, run, calls } = await withCommand({}, alice);
    fs.writeFileSync(origin.path("hooks/pre-receive"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
    expect((await failure(run({ push: true }))).code).toBe("refused");
    origin.remove("hooks/pre-receive");
    expect([await run({ push: true }), calls()]).toMatchObject([
      { state: "saved", processed: 0, reused: 1, files: 3 },
      1,
    ]);
    const editing = `${TRAIN} echo "# later" >> train.sh; exit`;
    repo.write({ "train.sh": editing });
    await run();
    repo.write({ "train.sh": editing });
    expect([repo.warnings.at(-1), (await run({ dryRun: true })).reasons]).toEqual([
      expect.stringContaining("train.sh changed while sh train.sh was running"),
      ["its code changed while it last ran"],
    ]);
  });

  test("the builder and a module make what the declaration does, and the stage's rules judge its metrics", async () => {
    const { repo, registry, run, calls } = await withCommand();
    repo.write({ "gto.yaml": 'policy: {prod: {metrics: {files: ">= 3"}}}' });
    const { command, ...keys } = CHAIN;
    const save = (options) => fromCommand(command, keys).save("model", { cwd: repo.dir, env: repo.env, ...options });
    expect((await failure(save({ stage: "prod" }))).code).toBe("policy_violation");
    expect(await save({ metrics: { extra: 1 } })).toMatchObject({ state: "saved", metrics: { files: 2, extra: 1 } });
    expect([(await run()).state, calls()]).toEqual(["unchanged", 1]);
    const entry = JSON.stringify(new URL("../../../dist/lib/chain.js", import.meta.url).pathname);
    repo.write({
      "chain.mjs": `import { fromCommand } from ${entry}; export default (params) => fromCommand("sh train.sh", { inputs: { train: "rows" }, params });`,
      ...declare({ other: { module: "chain.mjs", params: CHAIN.params } }),
    });
    await run();
    const content = async (spec) => (await registry.resolve({ spec })).content;
    expect([await content("other"), (await run({ dryRun: true })).state]).toEqual([
      await content("model"),
      "unchanged",
    ]);
    repo.write({ "train.sh": "exit 4" });
    expect((await run({ dryRun: true })).state).toBe("stale");
    expect((await failure(save())).message).toBe("sh train.sh failed: exit status 4.");
  });

  test.each([
    [{ inputs: { "a b": "rows" } }, "cannot be part of a variable's name"],
    [{ inputs: { "a-b": "rows", A_B: "rows" } }, "would both be in GTO_INPUT_A_B"],
    [{ inputs: { train: "rows@latest/*.png" } }, "The input train, rows@latest/*.png, has no files."],
    [{ inputs: { train: "model" } }, "form a cycle"],
    [{ steps: [] }, "steps"],
  ])("%j is refused before it runs", async (chain, message) => {
    const { run, calls } = await withCommand(chain);
    expect([(await failure(run())).message, calls()]).toEqual([expect.stringContaining(message), 0]);
  });

  const edit = fc.record({
    file: fc.constantFrom("a.csv", "b.csv", "sub/c.csv"),
    text: fc.constantFrom("1", "2", undefined),
    depth: fc.constantFrom(1, 2),
    ending: fc.constantFrom("", "", "exit 1", "kill -9 $$", 'echo x > "$GTO_OUTPUT/extra"'),
  });

  test("after any edits and failures, the result equals a run from scratch", async () => {
    const repo = newRepo();
    const files = { "data/always": "there" };
    const registry = await repo.open();
    for (const { file, text, depth, ending } of fc.sample(edit, { seed: 17, numRuns: 5 })) {
      if (repo.has(`data/${file}`)) repo.remove(`data/${file}`);
      delete files[`data/${file}`];
      const chains = {
        first: { ...CHAIN, inputs: { train: "data" }, params: { depth } },
        second: { ...CHAIN, inputs: { train: "first" } },
      };
      Object.assign(files, text && { [`data/${file}`]: text }, declare(chains), { "train.sh": TRAIN + ending });
      const scratch = await sandbox().repo().write(files).open();
      repo.write(files);
      const outcomes = [];
      for (const each of [registry, scratch]) {
        const isSaved = (await each.run()).every(({ state }) => state === "saved" || state === "unchanged");
        outcomes.push(isSaved && (await each.resolve({ spec: "second" })).content);
      }
      expect([outcomes[0], outcomes[0] === false]).toEqual([outcomes[1], /exit|kill/.test(ending)]);
    }
  });
});
