import * as fs from "node:fs";
import { join } from "node:path";
import { convertWorkflowTemplate, NoOperationTraceWriter, parseWorkflow } from "@actions/workflow-parser";
import { parseAction } from "@actions/workflow-parser/actions/action-parser";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { newRepo, newTeam, ROOT, treeOf } from "../support/sandbox.js";
import { startS3rver } from "../support/servers.js";

const ACTION = parse(fs.readFileSync(join(ROOT, "action/action.yml"), "utf8"));
/** GitHub runs it on Node 24. The tests outside this group use the Node that runs them. */
const NODE = process.env.GTO_TEST_NODE24 ?? process.execPath;
const HOSTILE =
  "line one\n::error::pwned\n  ::set-output name=stage::x\n##[error]old style\n<script>alert(1)</script>\n\n![](http://127.0.0.1/x) **bold**";

/** Runs the bundle as the runner does, in what actions/checkout leaves. */
async function runAction({ box, origin }, node, ref, inputs = {}, prepare = (_) => {}) {
  const runner = box.place(`runner-${fs.readdirSync(box.root).length}`);
  const workspace = runner.at("workspace");
  workspace.git("init", "--quiet");
  workspace.git("remote", "add", "origin", origin.url);
  const commit = origin.git("rev-parse", `${ref}^{commit}`);
  workspace.git(
    "fetch",
    "--quiet",
    "--no-tags",
    "--depth=1",
    "origin",
    `+${commit}:${ref.replace("refs/heads", "refs/remotes/origin")}`,
  );
  workspace.git("checkout", "--quiet", "--detach", commit);
  runner.write({ output: "", summary: "", "action/main.cjs": fs.readFileSync(join(ROOT, "action", ACTION.runs.main)) });
  await prepare(workspace);
  const given = Object.entries(ACTION.inputs).map(([name, input]) => [
    `INPUT_${name.toUpperCase()}`,
    inputs[name] ?? input.default ?? "",
  ]);
  const env = {
    ...Object.fromEntries(given),
    GITHUB_REF: ref,
    GITHUB_WORKSPACE: workspace.dir,
    GITHUB_OUTPUT: runner.path("output"),
    GITHUB_STEP_SUMMARY: runner.path("summary"),
  };
  const result = await workspace.with(env).spawn(node, [runner.path("action/main.cjs")]).done;
  const outputs = Object.fromEntries(
    [...runner.read("output").matchAll(/^(\S+)<<(\S+)\r?\n(.*?)\r?\n\2\r?$/gms)].map(([, name, , value]) => [
      name,
      value,
    ]),
  );
  const summary = fs.existsSync(runner.path("summary")) ? runner.read("summary") : undefined;
  return { ...result, outputs, summary, workspace, commit };
}

async function twoReleases(options = {}) {
  const team = await newTeam(options);
  const registry = await team.alice.open();
  await registry.annotate({ name: "nlp/bert", type: "model", description: HOSTILE });
  for (const number of [1, 2]) {
    team.alice.write({ "model/weights": `weights ${number}`, [`model/notes-${number}`]: "notes" });
    await registry.snapshot({
      name: "nlp/bert",
      path: "model",
      metrics: { f1: number / 4 },
      message: HOSTILE,
      stage: "prod",
      push: true,
    });
  }
  return { ...team, registry };
}

describe(`the Action on ${NODE}`, () => {
  test("an assignment: outputs, data from S3, a summary, and no command or markup from people's text", async () => {
    const server = await startS3rver();
    onTestFinished(server.close);
    const team = await twoReleases({ url: "s3://bucket/models", env: server.envFor() });
    const unpushed = (workspace) => workspace.tag("mine@v1.0.0");
    const { status, stdout, stderr, outputs, summary, workspace, commit } = await runAction(
      team,
      NODE,
      "refs/tags/nlp/bert#prod#2",
      { pull: "true" },
      unpushed,
    );
    const resolved = await team.registry.resolve({ spec: "nlp/bert#prod" });
    expect([status, stderr], stdout).toEqual([0, ""]);
    expect(outputs).toEqual({
      event: "assignment",
      name: "nlp/bert",
      version: "v0.0.2",
      stage: "prod",
      type: "model",
      path: "model",
      description: HOSTILE,
      "previous-version": "v0.0.1",
      content: resolved.content,
      json: JSON.stringify(resolved),
      current: "true",
    });
    expect(Object.keys(outputs)).toEqual(Object.keys(ACTION.outputs));
    expect(treeOf(workspace.path("model"))).toEqual(treeOf(team.alice.path("model")));
    expect([workspace.git("rev-parse", "HEAD"), workspace.git("for-each-ref", "refs/heads"), workspace.tags()]).toEqual(
      [commit, "", ["mine@v1.0.0", ...team.origin.tags()]],
    );
    expect(stdout).toMatch(/\| nlp\/bert +v0.0.2 +v0.0.2/);
    expect(stdout.split("\n").filter((line) => /^\s*::(?!(end)?group::)|##\[/.test(line))).toEqual([]);
    expect(summary).toContain("<td>f1</td><td>0.25</td><td>0.5</td>");
    expect(summary).toContain("<td>added</td><td>notes-2</td>");
    expect(summary).not.toMatch(/<script|!\[|\*\*|\n\n/);
  });

  test("every other event, a spec, and a ref that is no event", async () => {
    const team = await twoReleases();
    for (const options of [{ version: "v0.0.2", stage: "prod" }, { version: "v0.0.2" }])
      await team.registry.deprecate({ name: "nlp/bert", ...options, push: true });
    const facts = async (ref, inputs, prepare) => {
      const { status, outputs } = await runAction(team, NODE, ref, inputs, prepare);
      return [status, outputs.event, outputs.version, outputs.stage, outputs.current].join(" ");
    };
    expect(await facts("refs/tags/nlp/bert@v0.0.1")).toBe("0 registration v0.0.1  true");
    expect(await facts("refs/tags/nlp/bert#prod!#3")).toBe("0 unassignment v0.0.2 prod true");
    expect(await facts("refs/tags/nlp/bert#prod#2")).toBe("0 assignment v0.0.2 prod false");
    expect(await facts("refs/tags/nlp/bert@v0.0.2!")).toBe("0 deregistration v0.0.2  true");
    expect(await facts("refs/heads/main", { spec: "nlp/bert#prod" })).toBe("0  v0.0.1 prod true");
    expect(await facts("refs/heads/main")).toBe("0    ");
    await team.registry.deprecate({ name: "nlp/bert", push: true });
    expect(await facts("refs/tags/nlp/bert@deprecated")).toBe("0 deprecation   true");
    const deleted = () => team.origin.git("tag", "--delete", "nlp/bert@deprecated");
    expect(await facts("refs/tags/nlp/bert@deprecated", {}, deleted)).toBe("0    false");
  });
});

test("the Action fails rather than answer from a partial set, or pass a tag that breaks the rules", async () => {
  const team = await twoReleases();
  const ref = "refs/tags/nlp/bert#prod#2";
  const cutOff = await runAction(team, process.execPath, ref, {}, (workspace) =>
    workspace.git("remote", "set-url", "origin", workspace.path("gone")),
  );
  expect(cutOff).toMatchObject({ status: 1, stdout: expect.stringContaining("::error::Git cannot reach") });
  team.alice.commit({ "gto.yaml": 'policy:\n  prod: {metrics: {f1: "> 0.9"}}\n' });
  team.alice.git("push", "--quiet", "origin", "main");
  const refused = await runAction(team, process.execPath, ref);
  expect(refused).toMatchObject({ status: 1, stdout: expect.stringContaining("f1 is 0.5, and must be > 0.9") });
  expect([cutOff.outputs, refused.outputs]).toEqual([{}, {}]);
});

test("in a workspace kept from an earlier run, deleted tags no longer count, and unpushed ones stay", async () => {
  const team = await twoReleases();
  const earlierRun = async (workspace) => {
    const kept = await workspace.open();
    await kept.pull({ tagsOnly: true });
    await kept.assign({ name: "nlp/bert", version: "v0.0.1", stage: "dev" });
    await team.registry.deprecate({ name: "nlp/bert", version: "v0.0.2", delete: true, push: true });
    team.alice.write({ "model/weights": "another" });
    await team.registry.snapshot({ name: "nlp/bert", version: "v0.0.2", push: true });
    // Nor does a summary that cannot be written fail the step.
    fs.rmSync(workspace.path("../summary"));
  };
  const inputs = { spec: "nlp/bert#prod", pull: "true", show: "false", history: "false" };
  const { status, stdout, outputs, workspace } = await runAction(
    team,
    process.execPath,
    "refs/heads/main",
    inputs,
    earlierRun,
  );
  expect([status, outputs.version, outputs.current], stdout).toEqual([0, "v0.0.1", "true"]);
  expect(stdout).toMatch(/::warning::.*summary/);
  expect(workspace.read("model/weights")).toBe("weights 1");
  expect(workspace.tags()).toEqual(["nlp/bert#dev#3", ...team.origin.tags()]);
});

test.runIf(process.geteuid?.() === 0)(
  "in a container job, the checkout of another user is trusted for the step alone",
  async () => {
    const team = await twoReleases();
    // The remote is reached only through the user's own configuration, which has to stay in force.
    team.alice.git("config", "--global", `url.${team.origin.url}.insteadOf`, "models:");
    const { status, stdout, outputs, workspace } = await runAction(
      team,
      process.execPath,
      "refs/tags/nlp/bert#prod#2",
      { pull: "true" },
      (workspace) => {
        workspace.git("remote", "set-url", "origin", "models:");
        for (const path of [".", ".git"]) fs.chownSync(workspace.path(path), 1001, 1001);
      },
    );
    expect([status, outputs.current], stdout).toEqual([0, "true"]);
    expect(workspace.read("model/weights")).toBe("weights 2");
    expect(() => workspace.git("status")).toThrow(/dubious ownership/);
  },
);

test("GitHub's own parser accepts action.yml and every workflow, and rejects a broken one", async () => {
  const trace = new NoOperationTraceWriter();
  const errorsIn = async (content) => {
    const { context, value } = parseWorkflow({ name: "workflow.yml", content }, trace);
    if (value) await convertWorkflowTemplate(context, value);
    return context.errors.getErrors().map(({ message }) => message);
  };
  expect(
    parseAction(
      { name: "action.yml", content: fs.readFileSync(join(ROOT, "action/action.yml"), "utf8") },
      trace,
    ).context.errors.getErrors(),
  ).toEqual([]);
  const repo = newRepo();
  await repo.ok("init", "--workflow");
  const written = repo.read(".github/workflows/gto.yml");
  const files = [".github/workflows", "examples/ci"].flatMap((directory) =>
    fs.readdirSync(join(ROOT, directory)).map((name) => join(ROOT, directory, name)),
  );
  for (const content of [
    written,
    ...files.filter((file) => !file.includes("gitlab")).map((file) => fs.readFileSync(file, "utf8")),
  ]) {
    expect(await errorsIn(content)).toEqual([]);
  }
  expect(parse(written).on.push.tags).toEqual(["**"]);
  expect(await errorsIn(written.replace("runs-on", "run-on"))).not.toEqual([]);
});

test("the release script puts the bundle and its licences behind v1, and on no branch", async () => {
  const repo = newRepo({ ".gitignore": "dist/\n*.txt\n", "action/action.yml": "name: x\n" }).write({
    "action/dist/main.cjs": "bundle",
    "THIRD-PARTY-LICENSES.txt": "licences",
  });
  const { status } = await repo.spawn(process.execPath, [
    join(ROOT, "node_modules/tsx/dist/cli.mjs"),
    join(ROOT, "scripts/release-action.ts"),
  ]).done;
  expect([status, repo.git("diff", "--name-only", "main", "v1"), repo.git("status", "--porcelain")]).toEqual([
    0,
    `THIRD-PARTY-LICENSES.txt\naction/${ACTION.runs.main}`,
    "",
  ]);
});
