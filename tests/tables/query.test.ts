import * as fs from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { failure, newRepo, newTeam, ROOT, storeFiles } from "../support/sandbox.js";

async function holding(files, name = "t") {
  const repo = newRepo();
  repo.at(name).write(files);
  const registry = await repo.open();
  await registry.snapshot({ name, path: name });
  return {
    repo,
    registry,
    rows: async (sql = `from "${name}"`, values = undefined) => (await registry.query({ sql, values })).rows,
  };
}

test("versions are tables: by stage, by glob, as a listing, and joined", async () => {
  const { repo, registry, rows } = await holding(
    {
      "2023/a.csv": "id,temp\n1,5\n",
      "2024/a.csv": "id,temp\n2,7\n",
      "2024/b.tsv": "temp\tid\n9\t3\n",
      "README.md": "no table",
    },
    "team/weather",
  );
  await registry.assign({ name: "team/weather", stage: "eu/prod" });
  repo.write({
    "places.jsonl": '{"id": 2, "at": {"city": "Oslo"}, "v": [1, 0]}\n{"id": 3, "at": {"city": "Rome"}, "v": [0, 1]}\n',
  });
  await registry.snapshot({ name: "places", path: "places.jsonl" });
  expect(await rows('select sum(temp) as total from "team/weather#eu/prod";')).toEqual([{ total: 21 }]);
  expect(await rows('select id from "team/weather@v0.0.1/2024/*.csv" -- a comment')).toEqual([{ id: 2 }]);
  expect(
    await rows(
      'select p."at".city, temp as "a@b" from "team/weather#eu/prod/2024" w, places p where w.id = p.id order by list_cosine_distance(v, ?)',
      [[0.1, 0.9]],
    ),
  ).toEqual([
    { city: "Rome", "a@b": 9 },
    { city: "Oslo", "a@b": 7 },
  ]);
  expect(await rows('select path, size, media_type from "files:team/weather" where path like ?', ["%'%"])).toEqual([]);
  expect(await failure(rows('from "plaecs@latest"'))).toMatchObject({
    code: "not_found",
    hint: expect.stringContaining("Did you mean 'places'?"),
  });
  expect(await failure(rows("select tmep from places"))).toMatchObject({
    code: "query_failed",
    message: expect.stringContaining("tmep"),
  });
});

test("a listing comes from the manifest alone", async () => {
  const { alice, clone } = await newTeam();
  await (await alice.write({ "images/a.png": Buffer.alloc(100_000, 1) }).open()).snapshot({
    name: "images",
    path: "images",
    push: true,
  });
  const bob = clone();
  expect(await bob.json("query", 'select path, size, media_type, length(sha256) as n from "files:images"')).toEqual([
    { path: "a.png", size: 100_000, media_type: "image/png", n: 64 },
  ]);
  expect(fs.statSync(storeFiles(bob.store, "packs")[0]).size).toBeLessThan(1000);
});

test("real Parquet: its schema is recorded, and a copy that was tampered with is not used", async () => {
  const { repo, registry, rows } = await holding({
    "flights.parquet": fs.readFileSync(`${ROOT}/node_modules/vega-datasets/data/flights-3m.parquet`),
  });
  expect((await registry.describe({ spec: "t" })).schema).toContainEqual({ name: "origin", type: "VARCHAR" });
  expect(await rows("select count(*) as n from t")).toEqual([{ n: 3_000_000 }]);
  fs.writeFileSync(storeFiles(repo.path(".git/gto/cache"), "tables")[0], "spoilt", { flag: "r+" });
  await repo.ok("query", "select origin, count(*) as n from t group by all", "-o", "parts/year=2001/out.parquet");
  await repo.ok("snapshot", "parts", "parts");
  expect(await rows("select sum(n) as n, min(year) as year from parts")).toEqual([{ n: 3_000_000, year: 2001 }]);
  expect((await registry.gc({ grace: "0" })).freed).toBeGreaterThan(13_000_000);
});

describe("CSV as people save it", () => {
  const CLEAN = 'name,size,day\nZoë,1.5,2024-02-01\n"a, ""b""\nc",20,2024-03-04\n';
  const EXPECTED = [
    { name: "Zoë", size: 1.5, day: new Date("2024-02-01") },
    { name: 'a, "b"\nc', size: 20, day: new Date("2024-03-04") },
  ];
  const EUROPEAN = 'name;size;day\r\nZoë;1,5;2024-02-01\r\n"a, ""b""\nc";20;2024-03-04\r\n';
  test.each(
    Object.entries({
      clean: CLEAN,
      "with a BOM": `\uFEFF${CLEAN}`,
      "in UTF-16": Buffer.from(`\uFEFF${CLEAN}`, "utf16le"),
      "with semicolons and decimal commas": EUROPEAN,
      "with Excel's sep line": `sep=;\r\n${EUROPEAN}`,
      "with blank rows": `\n${CLEAN.replace("\n", "\n\n,,\n")}\n,,\n`,
      "with a title": `Readings, as exported\n\n${CLEAN}`.replace("Readings, as exported", '"Readings, as exported"'),
      "with a padded title": `Readings;;\r\n;;\r\n${EUROPEAN}`,
      "with mixed line ends": CLEAN.replace("\n", "\r\n"),
    }),
  )("%s", async (_, text) => {
    expect(await (await holding({ "a.csv": text })).rows()).toEqual(EXPECTED);
  });

  test("gzipped, and with dates and codes that are left as text", async () => {
    const { rows } = await holding({ "a.csv.gz": gzipSync("code,day,at\n007,01/02/2024,01/02/2024 10:00:00\n") });
    expect(await rows()).toEqual([{ code: "007", day: "01/02/2024", at: "01/02/2024 10:00:00" }]);
  });

  test.each([
    [{ "a.csv": Buffer.from("name\nok\ncaf\xe9\n", "latin1") }, /a\.csv is not UTF-8 or UTF-16 text, at line 3/],
    [{ "a.csv": "a,b\n1,2\n3,4,5\n6,7\n" }, /a\.csv has 3 cells at line 3, and 2 columns/],
    [{ "a.json": '[{"a": 1},\n{"a": }]' }, /a\.json in t cannot be read: Malformed JSON/],
    [{ "a.csv": "a\n1\n", "b.json": "[]" }, /mixes csv, json files/],
    [{ "a.parquet": "not parquet at all" }, /t cannot be read: .*a\.parquet/],
  ])("or is refused with the cause: %#", async (files, message) => {
    expect((await failure((await holding(files)).rows())).message).toMatch(message);
  });
});

test("output as a table, JSON or CSV that is safe in a spreadsheet", async () => {
  const repo = newRepo();
  const sql = `select '=cmd()' as "+name", -1 as n, 9007199254740993 as big, 'nan'::double as x, ['@a'] as list, date '2024-01-02' as day`;
  expect(await repo.ok("query", sql, "--format", "csv")).toBe(
    `'+name,n,big,x,list,day\n'=cmd(),-1,9007199254740993,nan,"[""@a""]",2024-01-02`,
  );
  expect(await repo.ok("query", sql, "--format", "json")).toContain(
    '{"+name":"=cmd()","n":-1,"big":9007199254740993,"x":null,"list":["@a"],"day":"2024-01-02"}',
  );
  expect((await repo.ok("query", sql)).split("\n")[2]).toBe('=cmd()  -1  9007199254740993  NaN  ["@a"]  2024-01-02');
  expect(await repo.json("query", `select [1, 'nan'::double] l, {'a': '"NaN"', 'b': '-inf'::float} s`)).toEqual([
    { l: [1, null], s: { a: '"NaN"', b: null } },
  ]);
  expect(await repo.json("query", "select 1 where false")).toEqual([]);
});

test("a diff of rows shows every digit that differs, and a query rounds no decimal", async () => {
  const { repo, registry } = await holding({ "a.csv": "id\n1\n" });
  for (const digit of [1, 2]) {
    const cells = `12345678901234567.8${digit} as amount, timestamp_ns '2024-01-01 00:00:00.00000000${digit}' as time`;
    await registry.query({ sql: `select 1 as id, date '2024-01-0${digit}' as day, ${cells}`, output: "p.parquet" });
    await registry.snapshot({ name: "p", path: repo.path("p.parquet") });
  }
  expect((await registry.diffRows({ from: "p@v0.0.1", to: "p", key: ["id"] })).changed).toMatchObject([
    {
      before: { day: new Date("2024-01-01"), amount: "12345678901234567.81", time: "2024-01-01T00:00:00.000000001Z" },
      after: { day: new Date("2024-01-02"), amount: "12345678901234567.82", time: "2024-01-01T00:00:00.000000002Z" },
    },
  ]);
  const sql =
    "select [amount, -1.50, 0] as a, 0.1::double + 0.2 as b, 1.5e-30 as c, '1.00000000000000000001' as d from p";
  expect((await registry.query({ sql })).rows).toEqual([
    { a: ["12345678901234567.82", -1.5, 0], b: 0.1 + 0.2, c: 1.5e-30, d: "1.00000000000000000001" },
  ]);
});

test("diff by key gives rows and schema changes", async () => {
  const { repo, registry } = await holding({ "a.csv": "id,name,age,old\n1,Ann,30,x\n2,Bo,,x\n3,Cy,50,x\n" });
  repo.write({ "t/a.csv": "id,name,age,new\n1,Ann,30.0,y\n2,Bo,41.5,y\n4,Di,20,y\n" });
  const expected = {
    added: [{ id: 4, name: "Di" }],
    removed: [{ id: 3, name: "Cy" }],
    changed: [{ key: { id: 2 }, columns: ["age"], before: { age: null }, after: { age: 41.5 } }],
    schema: {
      added: [{ name: "new" }],
      removed: [{ name: "old" }],
      changed: [{ name: "age", before: "BIGINT", after: "DOUBLE" }],
    },
  };
  expect(await registry.diffRows({ from: "t", key: ["id"] })).toMatchObject(expected);
  await registry.snapshot({ name: "t" });
  expect(await repo.json("diff", "t@v0.0.1", "t", "--key", "id")).toMatchObject(expected);
  expect(await repo.ok("diff", "t@v0.0.1", "t", "--key", "id")).toContain('changed  {"id":2} age: null -> 41.5');
  expect((await failure(registry.diffRows({ from: "t", to: "t", key: ["new"] }))).message).toContain("not unique");
});

test.each([
  ["t.csv", "a;b\n8,6;1.200\n", [{ a: 8.6, b: "1.200" }]],
  ["t.tsv", "a\tb\nx\t1,200\n", [{ a: "x", b: "1,200" }]],
  ["t.tsv", "a\tb\n0,125\t1,200\n", [{ a: 0.125, b: 1.2 }]],
  ["t.csv", "Place,,Values,\ncity,land,low,high\nLyon,FR,1,2\n", [{ city: "Lyon", land: "FR", low: 1, high: 2 }]],
])("separators of thousands and headings over columns are not misread: %s %j", async (path, text, rows) => {
  const registry = await newRepo({ [path]: text }).open();
  await registry.snapshot({ name: "t", path });
  expect((await registry.query({ sql: "from t" })).rows).toEqual(rows);
});
