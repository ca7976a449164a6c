import * as fs from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { rawBlob } from "../../../src/store/blob.js";
import { LocalStore } from "../../../src/store/local/local-store.js";
import { withLocalWriter } from "../../../src/store/local/local-writer.js";
import { buildTree } from "../../../src/store/manifest.js";
import { ROUNDS } from "../../support/mutations.js";
import { corrupt, failure, newRepo, noise, POSIX, storeFiles, treeOf } from "../../support/sandbox.js";

async function withVersions(...versions) {
  const repo = newRepo();
  const registry = await repo.open();
  for (const files of versions) {
    fs.rmSync(repo.path("data"), { recursive: true, force: true });
    repo.at("data").write(files);
    await registry.snapshot({ name: "d", path: "data" });
  }
  return { repo, registry };
}

test.runIf(POSIX)("going from any version to any other makes the destination equal to it", async () => {
  const leaf = fc.constantFrom(
    "file one",
    "file two",
    "file ",
    "executable one",
    "symlink one",
    "symlink ../..",
    "directory ",
  );
  const tree = fc.dictionary(
    fc.constantFrom("a", "b", "a.x"),
    fc.oneof(leaf, fc.dictionary(fc.constantFrom("a", "b"), leaf)),
  );
  const create = (path, node) => {
    const [kind, text] = typeof node === "string" ? node.split(" ") : ["directory"];
    if (kind === "symlink") fs.symlinkSync(text, path);
    else if (kind === "directory") fs.mkdirSync(path);
    else fs.writeFileSync(path, text, { mode: kind === "executable" ? 0o755 : 0o644 });
    if (typeof node !== "string") for (const [name, child] of Object.entries(node)) create(`${path}/${name}`, child);
  };
  const repo = newRepo();
  const registry = await repo.open();
  for (const node of fc.sample(tree, { seed: 7, numRuns: 25 * ROUNDS })) {
    fs.rmSync(repo.path("data"), { recursive: true, force: true });
    create(repo.path("data"), node);
    await registry.snapshot({ name: "d", path: "data" });
    await registry.get({ spec: "d", output: "out" });
    expect(treeOf(repo.path("out"))).toEqual(treeOf(repo.path("data")));
  }
});

test("it changes only what differs, and editing the result never alters the store", async () => {
  const { repo, registry } = await withVersions({ same: "s", edit: "1", old: "o" }, { same: "s", edit: "2" });
  await registry.get({ spec: "d@v0.0.1", output: "out" });
  const inode = fs.statSync(repo.path("out/same")).ino;
  expect(await registry.get({ spec: "d", output: "out" })).toMatchObject({
    written: ["edit"],
    removed: ["old"],
    unchanged: 1,
  });
  expect(fs.statSync(repo.path("out/same")).ino).toBe(inode);
  fs.writeFileSync(repo.path("out/edit"), "X", { flag: "r+" });
  expect((await registry.verify()).ok).toBe(true);
});

test("a version that is one file becomes the destination itself", async () => {
  const repo = newRepo().write({ "model.pt": noise(1 << 20) });
  const registry = await repo.open();
  await registry.snapshot({ name: "m", path: "model.pt" });
  await registry.get({ spec: "m", output: "new/copy.bin" });
  expect(fs.readFileSync(repo.path("new/copy.bin")).equals(noise(1 << 20))).toBe(true);
  expect((await failure(registry.get({ spec: "m", output: "new", force: true }))).message).toContain(
    "The version is a file",
  );
});

describe("what it will not lose", () => {
  test("bytes that the store does not hold need force", async () => {
    const { repo, registry } = await withVersions({ a: "1", b: "1" });
    repo.write({ "data/a": "edited", "data/notes/new": "mine" }).remove("data/b");
    const before = treeOf(repo.path("data"));
    expect(await failure(registry.get({ spec: "d" }))).toMatchObject({
      code: "would_lose_data",
      message: expect.stringContaining("a, notes/new"),
    });
    expect(treeOf(repo.path("data"))).toEqual(before);
    await registry.get({ spec: "d", force: true });
    expect(Object.keys(treeOf(repo.path("data")))).toEqual(["a", "b"]);
  });

  test("nor the only good copy of a file that has rotted in the store", async () => {
    const { repo, registry } = await withVersions({ a: "1" }, { a: noise(50_000) });
    corrupt(storeFiles(repo.store, "packs")[0], { silently: true });
    expect((await failure(registry.get({ spec: "d@v0.0.1" }))).code).toBe("would_lose_data");
  });

  test("nor an edit made while it was writing", async () => {
    const { repo, registry } = await withVersions({ a: "1" }, { a: "2" });
    const error = await failure(
      registry.get({
        spec: "d@v0.0.1",
        onProgress: ({ phase }) => phase === "Writing" && repo.write({ "data/a": "just now" }),
      }),
    );
    expect([error.code, repo.read("data/a")]).toEqual(["would_lose_data", "just now"]);
  });

  test("even with force, nothing is deleted beside a repository or in the home directory", async () => {
    const { repo, registry } = await withVersions({ a: "1" });
    repo.write({ "code.py": "x", "../home/diary": "x", "../outer/notes": "x" });
    repo.git("init", "--quiet", "--bare", "../outer/inner.git");
    for (const output of [".", "..", "../home", "../outer"]) {
      expect(await registry.get({ spec: "d", output, force: true })).toMatchObject({ written: ["a"], removed: [] });
    }
    expect(
      ["code.py", "../home/diary", "../outer/notes", "../outer/inner.git/refs/tags"].filter((path) => !repo.has(path)),
    ).toEqual([]);
    expect((await failure(registry.get({ spec: "d", output: ".git/hooks", force: true }))).code).toBe("unsafe_path");
  });

  test("a partial get deletes nothing, and what the snapshot's filters left out stays", async () => {
    const repo = newRepo().write({ "data/a.csv": "a", "data/sub/b.csv": "b", "data/sub/x.tmp": "x", "out/mine": "m" });
    const registry = await repo.open();
    await registry.snapshot({ name: "d", path: "data", exclude: ["*.tmp"] });
    expect(await registry.get({ spec: "d", output: "out", globs: ["sub"], force: true })).toMatchObject({
      written: ["sub/b.csv"],
      removed: [],
    });
    repo.write({ "data/scratch/y.tmp": "y", "data/scratch/stray.csv": "z" });
    expect((await registry.get({ spec: "d", force: true })).removed).toEqual(["scratch/stray.csv"]);
    expect(["out/mine", "data/sub/x.tmp", "data/scratch/y.tmp"].filter((path) => !repo.has(path))).toEqual([]);
    expect((await failure(registry.get({ spec: "d", globs: ["*.parquet"] }))).code).toBe("not_found");
  });
});

describe("it writes nothing outside the destination", () => {
  const file = (path, kind = "file") => ({ path, kind });
  test.each([
    [[file("../escape")]],
    [[file("/absolute")]],
    [[file("a/../../escape")]],
    [[file(".GiT/hooks/post-checkout")]],
    [[file("sub/git~1/config")]],
    [[file("link", "symlink"), file("link/escape")]],
  ])("a manifest that lists %j is refused", async (items) => {
    const repo = newRepo();
    const blob = rawBlob(Buffer.from(".."));
    const tree = buildTree(
      "directory",
      items.map((item) => ({ ...item, size: 2, id: blob.id })),
    );
    const access = { store: new LocalStore(repo.store), user: repo.path(".git"), idFile: repo.path(".git/test-id") };
    await withLocalWriter(access, async (writer) => {
      for (const each of [blob, ...tree.rangeBlobs]) await writer.add(each);
      await writer.commit([tree]);
    });
    repo.tag("d@v1.0.0", "HEAD", { message: `crafted\n\nGto-Format: 1\nGto-Content: ${tree.digest}` });
    expect((await failure((await repo.open()).get({ spec: "d", output: "deep/out", force: true }))).code).toBe(
      "unsafe_path",
    );
    expect(repo.has("deep")).toBe(false);
  });

  test.runIf(POSIX)("nor through a symlink in it, nor by an annotated path that leaves the repository", async () => {
    const { repo, registry } = await withVersions({ "sub/a": "1", b: "2" });
    const outside = repo.at("../outside").write({ b: "theirs" });
    fs.symlinkSync(outside.dir, repo.at("out").path("sub"));
    fs.symlinkSync(outside.path("b"), repo.path("out/b"));
    expect((await failure(registry.get({ spec: "d", output: "out", globs: ["sub/a"], force: true }))).code).toBe(
      "would_lose_data",
    );
    await registry.get({ spec: "d", output: "out", force: true });
    expect(treeOf(repo.path("out"))).toEqual(treeOf(repo.path("data")));
    fs.symlinkSync(outside.dir, repo.path("door"));
    for (const path of ["../outside", outside.dir, "door/data", ".git/hooks"]) {
      repo.write({ "artifacts.yaml": `d: {path: "${path}"}\n` });
      expect((await failure(registry.get({ spec: "d", force: true }))).code).toBe("unsafe_path");
    }
    expect([fs.readdirSync(outside.dir), outside.read("b")]).toEqual([["b"], "theirs"]);
  });
});

describe("a version made by register", () => {
  test("delivers the annotated path from its commit", async () => {
    const repo = newRepo({
      "artifacts.yaml": "m: {path: models/}\nf: {path: ./models/a.txt}\n",
      "models/a.txt": "one",
      "models/sub/b": "b",
    });
    const registry = await repo.open();
    const first = treeOf(repo.path("models"));
    for (const name of ["m", "f"]) await registry.register({ name });
    await registry.register({ name: "m", ref: repo.commit({ "models/a.txt": "two" }) });
    await registry.get({ spec: "m", output: "out" });
    await registry.get({ spec: "m@v0.0.1", output: "out" });
    await registry.get({ spec: "f", output: "f.txt" });
    expect([treeOf(repo.path("out")), repo.read("f.txt")]).toEqual([first, "one"]);
    expect((await registry.status()).map(({ state }) => state)).toEqual(["modified", "unchanged"]);
  });

  test.each([
    ["hdfs://127.0.0.1/model", {}, "is hdfs://127.0.0.1/model"],
    ["model.pt", { "model.pt.dvc": "outs:\n- md5: 0\n  path: model.pt\n" }, "DVC pointer"],
    ["models", { "models/a.dvc": "outs:\n- md5: 0\n", "models/.gitignore": "/a" }, "DVC pointer"],
    ["model.pt", { "model.pt": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n" }, "LFS pointer"],
    ["model.pt", {}, "is not in commit"],
  ])("at %s with %j says so, and passes off no pointer", async (path, files, reason) => {
    const repo = newRepo({ "artifacts.yaml": `m: {path: "${path}"}\n`, ...files });
    const registry = await repo.open();
    await registry.register({ name: "m" });
    expect(await failure(registry.get({ spec: "m", output: "out" }))).toMatchObject({
      code: "no_data",
      message: expect.stringContaining(reason),
    });
    expect(repo.has("out")).toBe(false);
  });
});
