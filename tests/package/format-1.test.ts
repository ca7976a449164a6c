// tests/fixtures/format-1 was written by the first release and is never regenerated. If this fails, the code is wrong.
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { defineStore, gzipCodec, jsonCodec, openStores, remoteBackend } from "../../src/stores.js";
import { noise, POSIX, ROOT, sandbox, sha256, treeOf } from "../support/sandbox.js";

const FIXTURE = join(ROOT, "tests/fixtures/format-1");
const anything = jsonCodec({ parse: (value) => value });

/** The fixture's store serves as the local one, or as the data remote that its gto.yaml names. */
function opened(storeAt = ".git/gto/store") {
  const repo = sandbox().clone({ url: join(FIXTURE, "registry.bundle") }, "repo");
  repo.git("fetch", "--quiet", "--tags");
  fs.cpSync(join(FIXTURE, "store"), repo.path(storeAt), { recursive: true });
  return repo;
}

const EXPECTED = {
  "empty/": "directory",
  "large.bin": `file ${sha256(noise(280_000, "format 1.27"))}`,
  link: "-> notes/été.txt",
  "notes/": "directory",
  "notes/b.txt": `file ${sha256("two words\n")}`,
  "notes/été.txt": `file ${sha256("one\n")}`,
  "run.sh": `executable ${sha256("#!/bin/sh\n")}`,
  zero: `file ${sha256("")}`,
};

test.skipIf(!POSIX).each([".git/gto/store", "../bucket"])("its files are restored from %s", async (storeAt) => {
  const repo = opened(storeAt);
  await repo.ok("get", "files#prod", "-o", "out");
  expect(treeOf(repo.path("out"))).toEqual(EXPECTED);
  const again = await repo.json("snapshot", "files", "out", "--exclude", "*.log");
  expect(again).toMatchObject({ version: "v1.0.0", unchanged: true, stored: 0 });
});

test("it verifies, survives gc, and its tags say what they said", async () => {
  const registry = await opened().open();
  await registry.gc({ grace: "0" });
  expect(await registry.verify()).toMatchObject({ ok: true, versions: 4, elsewhere: [] });
  expect(await registry.doctor()).toMatchObject({ ok: true });
  expect(await registry.resolve({ spec: "files#prod" })).toMatchObject({
    version: "v1.0.0",
    type: "dataset",
    path: "data",
    files: 6,
    metrics: { rows: 2 },
    params: { seed: "format 1" },
  });
  expect(await registry.history({ name: "prompts", stage: "prod" })).toMatchObject([
    { version: "v0.0.1", rollback_from: "v0.0.2", override: "an emergency" },
    { version: "v0.0.2" },
    { version: "v0.0.1" },
  ]);
});

test("its typed values are read, from Git's tags and from a ledger", async () => {
  const repo = opened();
  const definitions = [defineStore("prompts", anything), defineStore("scores", gzipCodec(anything))];
  const inGit = await openStores({ cwd: repo.dir, env: repo.env, stores: definitions });
  expect((await inGit.stores.prompts.get("#prod"))._unsafeUnwrap()).toMatchObject({
    data: { greeting: "héllo" },
    meta: { labels: ["first"], content_type: "application/json", parents: [{ name: "files", version: "v1.0.0" }] },
  });
  const alone = await openStores({ backend: remoteBackend(join(FIXTURE, "without-git")), stores: definitions });
  expect((await alone.stores.scores.get("#prod"))._unsafeUnwrap().data).toEqual([0.5, 0.75]);
});

test("its chain is up to date, and reuses its results when its SQL changes", async () => {
  const repo = opened();
  const registry = await repo.open();
  expect(await registry.run()).toMatchObject([{ name: "words", state: "unchanged" }]);
  repo.write({ "artifacts.yaml": repo.read("artifacts.yaml").replace("select path, words", "select words") });
  expect(await registry.run()).toMatchObject([{ state: "saved", processed: 0, reused: 2 }]);
  expect((await registry.query({ sql: 'select * from "words@v0.0.1"' })).rows).toEqual([
    { path: "notes/b.txt", words: 2 },
    { path: "notes/été.txt", words: 1 },
  ]);
});
