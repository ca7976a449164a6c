import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { queryConfined } from "../../src/confined.js";
import { lockDown } from "../../src/tables/confined/lock-down.js";
import { tablesOfSelect } from "../../src/tables/confined/parse-query.js";
import { withDatabase } from "../../src/tables/database.js";
import { failure, newRepo, sandbox, treeOf } from "../support/sandbox.js";
import { listen } from "../support/servers.js";

test("DuckDB's own configuration refuses other files, the network, writing and settings", async () => {
  const box = sandbox();
  const files = box.place("files").write({ "allowed.csv": "a\n1\n", "other.csv": "a\n2\n" });
  const requests = [];
  const server = await listen((request, response) => {
    requests.push(request.url);
    response.end("a\n3\n");
  });
  onTestFinished(() => server.close());
  const [before, other] = [treeOf(files.dir), files.path("other.csv")];
  await withDatabase(box.place("scratch").dir, {}, async (database) => {
    await database.run(`SET custom_extension_repository = '${server.url}'`);
    await database.run(`SET extension_directory = '${files.path("extensions")}'`);
    await lockDown(database, [files.path("allowed.csv")]);
    expect(await database.number(`FROM '${files.path("allowed.csv")}'`)).toBe(1);
    const refused = [
      `FROM '${other}'`,
      ...["read_csv", "read_text", "read_blob", "read_json", "read_parquet", "sniff_csv"].map(
        (f) => `FROM ${f}('${other}')`,
      ),
      `FROM read_text('${database.scratch}/../../files/other.csv')`,
      `FROM glob('${files.dir}/*')`,
      `FROM read_csv('${server.url}/a.csv')`,
      `ATTACH '${files.path("new.db")}'`,
      `COPY (SELECT 1) TO '${other}'`,
      `EXPORT DATABASE '${files.path("export")}'`,
      "INSTALL httpfs",
      "LOAD httpfs",
      "SET enable_external_access = true",
      "SET autoload_known_extensions = true",
      `SET temp_directory = '${files.dir}'`,
      "SET memory_limit = '1TB'",
      "RESET lock_configuration",
    ];
    for (const sql of refused)
      expect((await failure(database.run(sql))).message, sql).toMatch(/Permission Error|configuration has been locked/);
    expect((await failure(database.run("SELECT getenv('HOME')"))).message).toMatch(/getenv does not exist/);
  });
  expect([treeOf(files.dir), requests]).toEqual([before, []]);
});

test("the parser finds a query's tables, and lets only one SELECT through", async () => {
  await withDatabase(sandbox().root, {}, async (database) => {
    const tables = async (sql) => [...(await tablesOfSelect(database, sql))].sort();
    expect(await tables('from a, "b#prod" join (from "files:c") using (x) where x in (from d);')).toEqual([
      "a",
      "b#prod",
      "d",
      "files:c",
    ]);
    expect(await tables("with a as (from a), B as (from a) from b")).toEqual(["a"]);
    expect(await tables("with recursive r as (from a union from r) from r, range(3)")).toEqual(["a"]);
    expect(await tables("from (with a as (select 1) from a), a")).toEqual(["a"]);
    expect(await tables("describe select 1e999, 'from x' as \"y#z\" from a")).toEqual(["a"]);
    const codes = {
      refused: [
        "select 1; select 2",
        "",
        "copy a to 'x'",
        "set threads = 1",
        "explain analyze select 1",
        "from enable_profiling()",
        "select (from system.main.ENABLE_LOGGING())",
        "with a as (from query('select 1')) from a",
        "pivot read_csv('x') on a in (1)",
        "from information_schema.tables",
        "show tables",
      ],
      query_failed: ["select 1)) to 'x' --", "from a#prod"],
      usage: ["select 1\0; select 2"],
    };
    for (const [code, list] of Object.entries(codes))
      for (const sql of list) expect((await failure(tables(sql))).code, sql).toBe(code);
  });
});

test("a confined query reads the versions that it names, exactly, and only a window of its result", async () => {
  const repo = newRepo({ "t.jsonl": '{"id":1}\n{"id":2}\n', "secret.csv": "id\n9\n" });
  const registry = await repo.open();
  await registry.snapshot({ name: "t", path: "t.jsonl", stage: "prod" });
  await registry.query({ sql: "select id * 10 as id from t", output: "p.parquet" });
  await registry.snapshot({ name: "p", path: "p.parquet" });
  const window = { offset: 0, rows: 5, columns: 10, bytes: 100, cellBytes: 50 };
  const run = (sql, more = {}) =>
    queryConfined({ cwd: repo.dir, env: repo.env }, { sql, memory: 2 ** 28, window: { ...window, ...more } });

  expect(await run('select t.id, p.id from "t#prod" t, p where p.id = t.id * 10 order by 1 desc')).toMatchObject({
    versions: { "t#prod": "t@v0.0.1", p: "p@v0.0.1" },
    rows: [
      [2, 20],
      [1, 10],
    ],
    more: false,
  });
  const exact =
    "select 9007199254740993, [1234567890123456789.25], 'nan'::double, timestamp '2024-01-01 0:0:0.000001', null";
  expect((await run(exact)).rows).toEqual([
    [9007199254740993n, ["1234567890123456789.25"], Number.NaN, "2024-01-01 00:00:00.000001", null],
  ]);
  // It would never end if it were computed whole.
  expect(await run("from range(1e15::bigint)", { offset: 3, rows: 2 })).toMatchObject({ rows: [[3], [4]], more: true });
  for (const sql of ["from range(600) order by range % 7", "from range(600) order by random()"]) {
    const pages = [];
    for (const offset of [0, 200, 400]) pages.push(...(await run(sql, { offset, rows: 200, bytes: 9999 })).rows.flat());
    expect(new Set(pages).size, sql).toBe(600);
  }
  expect(await run("select repeat('x', 100000) from range(4)")).toMatchObject({
    rows: [["x".repeat(50)], ["x".repeat(50)]],
    more: true,
  });

  const cache = repo.path(".git/gto/cache/tables");
  for (const path of ["secret.csv", repo.path("secret.csv"), join(cache, fs.readdirSync(cache)[0])])
    expect((await failure(run(`from '${path}'`))).code).toBe("refused");
  expect(await failure(run("from tt"))).toMatchObject({ code: "not_found", hint: expect.stringContaining("p, t") });
  expect((await failure(run("select nope from range(1)"))).message).toMatch(/"nope" not found(?!.*LINE)/s);
});
