// The examples for other engines. Their own commands are run, each in a clone of its own, with only a bucket shared.
import { chmodSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { convertWorkflowTemplate, NoOperationTraceWriter, parseWorkflow } from "@actions/workflow-parser";
import { Job } from "kubernetes-models/batch/v1/Job";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { declare, EXEC } from "../../support/chains.js";
import { BIN, newTeam, POSIX, ROOT } from "../../support/sandbox.js";
import { startProxy, startS3rver } from "../../support/servers.js";
import { chainRepo, digestOf, gather, jobFiles, localDigest, NOTES, prepare, project, runShards } from "./moves.js";

const example = (name) => readFileSync(join(ROOT, "examples/jobs", name), "utf8");

describe.skipIf(!POSIX)("with only a bucket shared", () => {
  let [cloud, proxy, expected] = [];
  beforeAll(async () => {
    cloud = await startS3rver();
    proxy = await startProxy(cloud.url);
  });
  afterAll(() => Promise.all([proxy.close(), cloud.close()]));

  async function newProject(prefix, from) {
    const team = await newTeam({ url: `s3://bucket/${prefix}`, env: cloud.envFor(proxy.url) });
    const more = { ".gitignore": "*.log\nnotes\n", ...declare({ embeddings: { from, steps: [EXEC] } }) };
    team.alice.commit(project([], more));
    team.alice.git("push", "--quiet", "origin", "main");
    const bin = team.box.place("bin").write({
      gto: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`,
      npx: '#!/bin/sh\nexec "$@"\n',
    });
    for (const name of ["gto", "npx"]) chmodSync(bin.path(name), 0o755);
    expected ??= await localDigest(project());
    const start = (place, [program, ...args], env) =>
      place.with({ PATH: bin.dir + delimiter + place.env.PATH, ...env }).spawn(program, args).done;
    return { ...team, start };
  }

  test("the GitHub matrix is a valid workflow, and saves the version", async () => {
    const content = example("github-matrix.yml");
    const { value, context } = parseWorkflow({ name: "embed.yml", content }, new NoOperationTraceWriter());
    expect(context.errors.getErrors()).toEqual([]);
    expect((await convertWorkflowTemplate(context, value)).errors).toBeUndefined();

    const { alice, box, clone, start } = await newProject("github", "texts@latest");
    await (await alice.open()).snapshot({ name: "texts", path: "notes", push: true });
    const [{ jobs }, temp] = [parse(content), box.place("temp")];
    const run = (job, runner, env = {}) =>
      start(runner, ["bash", "-ec", jobs[job].steps.at(-1).run], {
        RUNNER_TEMP: temp.dir,
        GITHUB_OUTPUT: temp.path("output"),
        ...env,
      });
    expect(await run("prepare", clone("prepare"))).toMatchObject({ status: 0 });
    const [, JOB, shards] = /^job=(.+)\nshards=(.+)\n$/.exec(temp.read("output"));
    const shard = (index) =>
      run("shard", clone(`shard-${index}`, "--depth=1", "--no-tags"), { JOB, INDEX: `${index}` });
    const [last, ...others] = JSON.parse(shards).reverse();
    proxy.reset();
    expect(await Promise.all(others.map(shard))).toMatchObject(Array(3).fill({ status: 0 }));
    expect(proxy.requests.filter((line) => /manifests|prefix=github(%2F|\/)(?!jobs)/.test(line))).toEqual([]);
    const third = clone("gather");
    expect(await run("gather", third)).toMatchObject({ status: 1, stdout: expect.stringMatching(/is not done: 3\n$/) });
    expect(third.tags().filter((tag) => tag.startsWith("embeddings"))).toEqual([]);
    await shard(last);
    expect(await run("gather", third)).toMatchObject({ status: 0 });
    expect(await digestOf(clone("reader"), "embeddings@latest")).toBe(expected);
    expect(await (await alice.open()).listJobs({ via: "team" })).toEqual([]);
  });

  test("a task reads a bucket's objects itself, and the job holds no credential", async () => {
    for (const [path, body] of Object.entries(NOTES))
      await fetch(`${cloud.url}/bucket/${path}`, { method: "PUT", body });
    const repo = chainRepo([EXEC], {}, "s3://bucket/notes").with(cloud.envFor());
    const { job } = await prepare(repo);
    for (const path of jobFiles(repo.store)) expect(readFileSync(path, "utf8")).not.toMatch(/S3RVER|two words/);
    await fetch(`${cloud.url}/bucket/notes/6.txt`, { method: "DELETE" });
    expect(await runShards(repo, job)).toMatchObject([{ processed: 4 }, { processed: 2, failed: 1 }]);
    expect(await gather(repo)).toMatchObject({ state: "saved", processed: 6, failed: 0 });
  });

  test("the Kubernetes Job fits its schema, and its pods get files that only the coordinator has", async () => {
    const { alice, box, origin, start } = await newProject("kubernetes", "notes");
    const { job } = await prepare(alice, { shards: 2, via: "team" });
    const values = { JOB: job.id, REPO: origin.url, COMMIT: alice.git("rev-parse", "HEAD") };
    const manifest = parse(example("kubernetes-job.yaml").replace(/\$(JOB|REPO|COMMIT)\b/g, (_, name) => values[name]));
    new Job(manifest).validate();
    expect(() => new Job({ ...manifest, spec: { ...manifest.spec, completions: "four" } }).validate()).toThrow();
    const [{ command, env }] = manifest.spec.template.spec.containers;
    const given = Object.fromEntries(env.map(({ name, value }) => [name, value]));
    const pods = ["0", "1", "2"].map((index) =>
      start(box.place(`pod-${index}`), command, { ...given, JOB_COMPLETION_INDEX: index }),
    );
    expect(await Promise.all(pods)).toMatchObject(Array(3).fill({ status: 0 }));
    expect(await (await alice.open()).gatherJobs()).toMatchObject([{ state: "saved", processed: 7 }]);
    expect(await digestOf(alice, "embeddings@latest")).toBe(expected);
  });
});
