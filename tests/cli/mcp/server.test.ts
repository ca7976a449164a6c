import * as fs from "node:fs";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect, onTestFinished, test } from "vitest";
import { ANSWER_BYTES, CUT } from "../../../cli/mcp/bounds.js";
import { BIN, LINUX, manyFiles, newRepo, newTeam, noise, POSIX, treeOf, until } from "../../support/sandbox.js";

async function connect(place, flags = [], options = {}) {
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [BIN, "mcp", ...flags],
    cwd: place.dir,
    env: place.env,
  });
  const client = new Client({ name: "test", version: "1" }, options);
  const problems = [];
  client.onerror = (error) => problems.push(error);
  await client.connect(transport);
  onTestFinished(async () => {
    await client.close();
    expect(problems).toEqual([]);
  });
  // The client checks results against the schemas that it has listed.
  const { tools } = await client.listTools();
  async function call(name, given = {}, options = {}) {
    const { content, structuredContent, isError } = await client.callTool({ name, arguments: given }, options);
    const answer = JSON.parse(content[0].text);
    expect(Buffer.byteLength(content[0].text)).toBeLessThanOrEqual(ANSWER_BYTES);
    expect([structuredContent, isError ?? false]).toEqual(answer.error ? [undefined, true] : [answer, false]);
    return answer;
  }
  return { tools, call, pid: transport.pid };
}

const READING = "find_artifacts list_versions describe_version list_files read_file diff_versions query".split(" ");
const ENDLESS = "select sum(hash(range)) from range(1e15::bigint)";
const error = (code, hint = /./) => ({
  error: { code, message: expect.any(String), hint: expect.stringMatching(hint) },
});

test("an agent finds, describes, reads, compares and queries, and changes nothing", async () => {
  const repo = newRepo({
    "artifacts.yaml":
      "weather: {type: dataset, description: Daily Rain}\nmodel: {type: model}\nlater: {chain: {module: chain.mjs}}\n",
    "chain.mjs": 'import fs from "node:fs"; fs.writeFileSync(new URL("ran", import.meta.url), "");',
  });
  const registry = await repo.open();
  repo.write({
    "data/a.csv": "id,temp\n1,1.5\n2,2.5\n",
    "model/notes.txt": "é".repeat(6000),
    "model/w.bin": noise(1e5),
    "model/config.json": '{"layers": 3}',
  });
  await registry.snapshot({ name: "weather", path: "data", stage: "prod" });
  repo.write(manyFiles("model/many/", 120));
  await registry.snapshot({ name: "model", path: "model", parents: ["weather#prod"], metrics: { auc: 0.9 } });
  const { tools, call } = await connect(repo);
  expect(tools.map(({ name, annotations }) => [name, annotations.readOnlyHint])).toEqual(READING.map((n) => [n, true]));
  expect((await call("list_files", { spec: "weather#prod" })).version).toBe("weather@v0.0.1");

  repo.write({ "data/a.csv": `id,temp\n2,3.5\n3,4.5\n` });
  await registry.snapshot({ name: "weather", path: "data", stage: "prod", message: "Warmer" });
  const state = () => [
    repo.git("for-each-ref"),
    repo.git("status", "--short", "--ignored"),
    repo.read("artifacts.yaml"),
  ];
  const before = state();
  const both = { from: "weather@v0.0.1", to: "weather#prod" };
  const [found, versions, weather, model, files, text, binary, diff, rows, query] = await Promise.all([
    call("find_artifacts", { search: "rain DATASET" }),
    call("list_versions", { name: "weather", limit: 1 }),
    call("describe_version", { spec: "weather@v0.0.1" }),
    call("describe_version", { spec: "model" }),
    call("list_files", { spec: "model", glob: "many", offset: "10", limit: null }),
    call("read_file", { spec: "model", path: "notes.txt", offset: 1, length: 101 }),
    call("read_file", { spec: "model", path: "w.bin", offset: 99_990 }),
    call("diff_versions", both),
    call("diff_versions", { ...both, key: ["id"], limit: 2 }),
    call("query", { sql: `select id, repeat('😀', 1500) as big, 1 / 0 from "weather#prod", range(9) order by id` }),
  ]);
  expect(found).toEqual({
    total: 1,
    artifacts: [
      { name: "weather", latest: "v0.0.2", stages: { prod: "v0.0.2" }, type: "dataset", description: "Daily Rain" },
    ],
    truncated: false,
  });
  expect(versions).toMatchObject({
    total: 2,
    versions: [{ version: "weather@v0.0.2", stages: ["prod"], message: "Warmer" }],
    next_offset: 1,
  });
  expect(weather).toMatchObject({
    columns: [
      { name: "id", type: "BIGINT" },
      { name: "temp", type: "DOUBLE" },
    ],
    lineage: [{ version: "model@v0.0.1", direction: "downstream", via: "weather@v0.0.1" }],
    truncated: false,
  });
  expect(model).toMatchObject({
    metrics: { auc: 0.9 },
    columns: null,
    lineage: [{ version: "weather@v0.0.1", direction: "upstream" }],
    outdated_parents: [{ latest: "v0.0.2" }],
  });
  expect(files).toMatchObject({ total: 120, files: { length: 100 }, truncated: true, next_offset: 110 });
  expect(text).toMatchObject({
    offset: 2,
    content: "é".repeat(50),
    next_offset: 102,
    notes: [expect.stringContaining("102")],
  });
  expect(binary).toMatchObject({ content: noise(1e5).toString("base64", 99_990), size: 1e5, truncated: false });
  expect(diff).toMatchObject({ to: "weather@v0.0.2", changes: [{ change: "modified", path: "a.csv" }] });
  expect(rows).toMatchObject({
    counts: { added: 1, removed: 1, changed: 1 },
    changes: [{ key: { id: 2 }, before: { temp: 2.5 }, after: { temp: 3.5 } }, { row: { id: 3 } }],
    next_offset: 2,
  });
  expect(query).toMatchObject({ versions: { "weather#prod": "weather@v0.0.2" }, next_offset: query.rows.length });
  expect(query.rows[0]).toEqual([2, "😀".repeat(997) + CUT, "Infinity"]);
  expect(query.notes.join()).toContain("substr");
  expect(query.notes[0]).toContain("(weather@v0.0.2)");
  expect([files.notes, rows.notes]).toEqual([
    [expect.stringContaining("offset 110, and name the exact version (model@v0.0.1)")],
    [expect.stringContaining("offset 2, and name the exact version (weather@v0.0.2)")],
  ]);
  expect((await call("list_files", { spec: "model", glob: "*.nope" })).warnings).toEqual([
    expect.stringContaining("**/"),
  ]);
  expect(await call("read_file", { spec: "model" })).toEqual(error("usage", /^list_files/));

  expect(await call("describe_version", { spec: "weather#prd" })).toEqual(error("not_found", /prod/));
  expect(await call("describe_version", { spec: "later" })).toEqual(error("not_found"));
  expect(await call("diff_versions", { from: "weather" })).toEqual(error("usage", /from, to/));
  await expect(call("assign_stage", { spec: "model", stage: "prod" })).rejects.toThrow(/not found/);
  expect(state()).toEqual(before);

  await registry.deprecate({ name: "model", version: "v0.0.1" });
  expect(await call("describe_version", { spec: "model@v0.0.1" })).toMatchObject({ state: "deregistered", files: 123 });
  expect((await call("list_files", { spec: "model@v0.0.1", glob: "w.bin" })).files).toMatchObject([{ size: 1e5 }]);
  await registry.purge({ specs: ["model@v0.0.1"], confirm: () => true });
  expect((await call("describe_version", { spec: "model@v0.0.1" })).warnings).toEqual(["model@v0.0.1 was purged."]);
});

test.runIf(POSIX)(
  "writing stays inside the repository and its rules, and runs no hook; a query is bounded in time",
  async () => {
    const repo = newRepo({
      "gto.yaml": "policy:\n  prod:\n    metrics: {auc: '>= 0.8'}\n",
      "artifacts.yaml": "linked: {path: data, follow-links: true}\nout: {path: out}\n",
    });
    const outside = repo.at("../outside").write({ "secret.txt": "secret" });
    repo.write({
      "data/a.txt": "a",
      ".git/hooks/reference-transaction": `#!/bin/sh\ntouch '${outside.path("hook")}'\n`,
    });
    fs.chmodSync(repo.path(".git/hooks/reference-transaction"), 0o755);
    fs.symlinkSync(outside.dir, repo.path("out"));
    fs.symlinkSync(outside.path("secret.txt"), repo.path("data/link"));
    const before = treeOf(outside.dir);
    const { tools, call } = await connect(outside, ["--allow-write", "-r", repo.dir, "--timeout", "0.1"]);
    expect(JSON.stringify(tools)).not.toMatch(/\$schema|propertyNames/);
    expect(JSON.stringify(tools.map(({ inputSchema }) => inputSchema))).not.toMatch(
      /anyOf|"type":\[|"properties":\{\}/,
    );
    expect(await call("query", { sql: ENDLESS })).toEqual(error("limit_exceeded", /--timeout/));
    expect(tools.filter(({ annotations }) => !annotations.readOnlyHint).map(({ name }) => name)).toEqual([
      "snapshot",
      "assign_stage",
    ]);
    const paths = ["../outside", outside.dir, "out", "out/secret.txt", ".git/config"];
    const attempts = [...paths.map((path) => ({ name: "m", path })), { name: "out" }, { name: "linked" }];
    for (const answer of await Promise.all(attempts.map((given) => call("snapshot", given))))
      expect(answer.error.code).toBe("unsafe_path");
    expect(await call("snapshot", { name: "m", path: "data", force: true })).toEqual(error("usage"));
    expect(
      await call("snapshot", { name: "m", path: "data", metrics: '{"auc": 0.5}', dry_run: "false" }),
    ).toMatchObject({
      tags: ["m@v0.0.1"],
    });
    expect(await call("read_file", { spec: "m", path: "link" })).toEqual(error("not_found", /list_files/));
    expect(await call("assign_stage", { spec: "m", stage: "prod" })).toEqual(error("policy_violation", /cannot force/));
    expect(await call("assign_stage", { spec: "m", stage: "prod", override: "why" })).toEqual(error("usage"));
    expect(await call("assign_stage", { spec: "m", stage: "dev" })).toMatchObject({
      version: "m@v0.0.1",
      pushed: false,
    });
    expect([repo.tags(), treeOf(outside.dir)]).toEqual([["m#dev#1", "m@v0.0.1"], before]);
  },
);

test("by URL, in the newest protocol and without DuckDB, it follows the team's stages", async () => {
  const { box, origin, alice } = await newTeam();
  const registry = await alice.open();
  const publish = (text) => {
    alice.write({ "t.csv": text });
    return registry.snapshot({ name: "t", path: "t.csv", type: "dataset", stage: "prod", push: true });
  };
  await publish("a\n1\n");
  const elsewhere = box.place("elsewhere").write({
    "t.csv": "local",
    "absent.cjs": `const Module = require("node:module"); const load = Module._load;
      Module._load = function (name, ...rest) { if (/^@duckdb/.test(name)) throw new Error("absent"); return load.call(this, name, ...rest); };`,
  });
  const { call } = await connect(
    elsewhere.with({ NODE_OPTIONS: "-r ./absent.cjs" }),
    ["-r", origin.url, "--allow-write"],
    { versionNegotiation: { mode: { pin: "2026-07-28" } } },
  );
  expect(await call("read_file", { spec: "t#prod" })).toMatchObject({ version: "t@v0.0.1", content: "a\n1\n" });
  await publish("a\n2\n");
  const [file, found, described, query, snapshot] = await Promise.all([
    call("read_file", { spec: "t#prod" }),
    call("find_artifacts"),
    call("describe_version", { spec: "t#prod" }),
    call("query", { sql: "from t" }),
    call("snapshot", { name: "t", path: "t.csv" }),
  ]);
  expect(file).toMatchObject({ version: "t@v0.0.2", content: "a\n2\n" });
  expect(found.artifacts).toMatchObject([{ type: "dataset", stages: { prod: "v0.0.2" } }]);
  expect(described).toMatchObject({ size: 4, columns: null, warnings: [expect.stringContaining("DuckDB")] });
  expect([query, snapshot]).toEqual([error("missing_dependency"), error("unsafe_path")]);
});

test("a query is bounded in memory, also where DuckDB cannot bound it", async () => {
  const { call } = await connect(newRepo(), ["--memory", "256"]);
  const sql = "select length(repeat('x', 400000000))";
  expect(await call("query", { sql })).toEqual(error("limit_exceeded", /--memory/));
});

test.runIf(LINUX)("cancelling a call ends its work, and closing standard input ends the server", async () => {
  const repo = newRepo();
  const { child, done } = repo.spawn(process.execPath, [BIN, "mcp"], { stdio: "pipe" });
  const send = (message) => child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  const scratch = () => (repo.has(".git/gto/tmp") ? fs.readdirSync(repo.path(".git/gto/tmp")) : []);
  const workers = () => fs.readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8").match(/\d+/g) ?? [];
  const clientInfo = { name: "test", version: "1" };
  send({ id: 0, method: "initialize", params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo } });
  send({ id: 9, method: "ping", params: null });
  for (const id of [1, 2]) send({ id, method: "tools/call", params: { name: "query", arguments: { sql: ENDLESS } } });
  await until(() => scratch().length === 2);
  send({ method: "notifications/cancelled", params: { requestId: 1 } });
  await until(() => workers().length === 1);
  const [last] = workers();
  child.stdin.end();
  const { status, stdout, stderr } = await done;
  const answers = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(answers.map(({ id, error }) => id ?? error.code).sort()).toEqual([-32600, 0]);
  expect([status, stderr, fs.existsSync(`/proc/${last}`)]).toEqual([
    0,
    expect.stringMatching(/^warning: .*JSON-RPC.*\n$/),
    false,
  ]);
});
