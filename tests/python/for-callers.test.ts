// What the Python package relies on in the library and the CLI.
import * as fs from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { corrupt, failure, newRepo, newTeam, noise, storeFiles, treeOf } from "../support/sandbox.js";

test("with --json, an error is also the last line of standard error, and its status stays", async () => {
  const repo = newRepo();
  for (const [words, code, status] of [
    [["resolve", "a", "--json"], "not_found", 1],
    [["resolve", "--json", "--wrong"], "usage", 2],
    [["--json", "no\u001b\u0085\nsuch"], "usage", 2],
  ]) {
    const result = await repo.gto(...words);
    expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(`^error\\[${code}\\]: `) });
    expect(JSON.parse(result.stderr.trimEnd().split("\n").at(-1))).toEqual({
      error: { code, message: expect.any(String), hint: expect.any(String) },
    });
  }
  expect((await repo.gto("resolve", "--wrong", "--", "--json")).stderr).not.toContain("{");
});

test("a range of a file comes from only the chunks that hold it, and those are checked", async () => {
  const { alice, bucket, clone } = await newTeam();
  const bytes = noise(8 << 20);
  alice.write({ "d/large": bytes, "d/small": "0123456789", "d/empty": "" });
  await (await alice.open()).snapshot({ name: "d", path: "d", push: true });
  const bob = await clone().open();
  const part = async (path, offset, length) => buffer(await bob.cat({ spec: "d", path, offset, length }));
  for (const [offset, length, text] of [
    [2, 3, "234"],
    [-3, undefined, "789"],
    [-30, 2, "01"],
    [8, 9, "89"],
    [11, 1, ""],
    [0, 0, ""],
  ])
    expect(String(await part("small", offset, length))).toBe(text);
  expect(await part("empty", -1, 1)).toHaveLength(0);
  for (const [offset, length] of [
    [0.5, 1],
    [0, -1],
    [Number.NaN, 1],
  ])
    expect((await failure(part("small", offset, length))).code).toBe("usage");
  expect((await part("large", 12_345, 5 << 20)).equals(bytes.subarray(12_345, 12_345 + (5 << 20)))).toBe(true);

  for (const pack of storeFiles(bucket, "packs").filter((path) => fs.statSync(path).size > 1 << 20)) corrupt(pack);
  expect(await part("large", -8)).toEqual(bytes.subarray(-8));
  expect(await part("large", 1, 8)).toEqual(bytes.subarray(1, 9));
  expect((await failure(part("large", 1))).code).toBe("damaged");
});

describe("path", () => {
  test("is fetched once for many callers, outlives a move of the stage, and works offline when exact", async () => {
    const { box, alice, origin, bucket } = await newTeam();
    const publish = async (text) =>
      (await alice.write({ "m.bin": text }).open()).snapshot({ name: "m", path: "m.bin", stage: "prod", push: true });
    await publish("one");
    const user = box.place("user");
    const fetches = [];
    const onEvent = (event) => event.type === "data_fetched" && fetches.push(event);
    const path = async (spec) => (await (await user.open({ repo: origin.url, onEvent })).path({ spec })).path;
    const [first, ...others] = await Promise.all([1, 2].map(() => path("m#prod")));
    expect([others, fetches.length]).toEqual([[first], 1]);
    await publish("two");
    expect([await path("m#prod"), first].map((each) => fs.readFileSync(each, "utf8"))).toEqual(["two", "one"]);
    expect(first).toMatch(/m\.bin$/);
    for (const gone of [origin.dir, bucket]) fs.rmSync(gone, { recursive: true });
    expect(await path("m@v0.0.1")).toBe(first);
    expect((await failure(path("m#prod"))).code).toBe("remote_unavailable");
  });

  test("restores a copy that was changed, and sets aside what was written", async () => {
    const repo = newRepo().write({ "d/a": "aaa", "d/b/c": "c", "d/large": noise(300_000) });
    const registry = await repo.open();
    await registry.snapshot({ name: "d", path: "d" });
    const copy = repo.at((await registry.path({ spec: "d" })).path);
    await registry.path({ spec: "d" });
    expect(repo.warnings).toEqual([]);
    copy.write({ a: "bbb", extra: "mine" }).remove("b");
    corrupt(copy.path("large"), { silently: true });
    await registry.path({ spec: "d" });
    expect(treeOf(copy.dir)).toEqual(treeOf(repo.path("d")));
    const aside = /is now in (.*)\.$/.exec(repo.warnings[0])[1];
    expect(["a", "extra"].map((name) => repo.read(join(aside, name)))).toEqual(["bbb", "mine"]);
    copy.write({ "__pycache__/a.pyc": "" });
    await registry.path({ spec: "d" });
    expect(repo.warnings).toHaveLength(1);
  });

  test("a purge erases copies, also in a URL's cache, and gc frees those that nobody asks for", async () => {
    const { alice, origin } = await newTeam();
    const registry = await alice.write({ "a.bin": "secret", "b.bin": "kept" }).open();
    for (const name of ["a", "b"]) await registry.snapshot({ name, path: `${name}.bin`, push: name === "a" });
    alice.commit({ "c.txt": "in Git" });
    await registry.annotate({ name: "c", path: "c.txt", commit: true });
    await registry.register({ name: "c" });
    const paths = [(await (await alice.open({ repo: origin.url })).path({ spec: "a" })).path];
    for (const spec of ["a", "c", "b"]) paths.push((await registry.path({ spec })).path);
    await registry.purge({ specs: ["a@v0.0.1", "c@v0.0.1"] });
    await registry.gc();
    expect(paths.map((path) => fs.existsSync(path))).toEqual([false, false, false, true]);
    expect((await failure(registry.path({ spec: "a@v0.0.1" }))).code).toBe("missing_data");
    await registry.gc({ grace: "0" });
    expect(fs.existsSync(paths[3])).toBe(false);
  });
});
