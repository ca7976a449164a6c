// Whatever is listed here is promised to keep working. Add to the lists; never take from them.
import * as fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/commands/index.js";
import { loadCommand } from "../../cli/parse.js";
import { readValues } from "../../src/chain.js";
import { defineStore, memoryBackend, openStores, textCodec } from "../../src/stores.js";
import { BIN, newRepo, ROOT } from "../support/sandbox.js";

function exportsOf(entry) {
  const lists = fs.readFileSync(join(ROOT, `src/${entry}.ts`), "utf8").matchAll(/export (?:type )?\{([^}]*)\}/g);
  return [...lists].flatMap(([, names]) => names.match(/\w+(?=\s*(,|$))/g)).sort();
}

test("the public names are the pinned ones", async () => {
  const { stores } = await openStores({ backend: memoryBackend(), stores: [defineStore("a", textCodec())] });
  const names = {
    "gto-ts": exportsOf("index"),
    "gto-ts/stores": exportsOf("stores"),
    "gto-ts/chain": exportsOf("chain"),
    Registry: Object.keys(await newRepo().open()).sort(),
    Store: Object.keys(stores.a).sort(),
    Chain: Object.getOwnPropertyNames(Object.getPrototypeOf(readValues([]))).sort(),
  };
  for (const name of COMMANDS.keys()) {
    const { flags } = await loadCommand(name);
    names[`gto ${name}`] = Object.entries(flags).map(([flag, { alias }]) => [flag, alias].filter(Boolean).join("/"));
  }
  const text = Object.entries(names).map(([place, list]) => `${place}: ${list.join(" ")}`.trim());
  await expect(`${text.join("\n")}\n`).toMatchFileSnapshot("public-names.txt");
});

test("every name of a release is still among them", () => {
  const namesIn = (file) =>
    fs
      .readFileSync(join(import.meta.dirname, file), "utf8")
      .trim()
      .split("\n")
      .flatMap((line) => {
        const [place, list] = line.split(":");
        return list.split(/[ /]/).map((name) => `${place}: ${name}`);
      });
  const [released, now] = [namesIn("released-names.txt"), new Set(namesIn("public-names.txt"))];
  expect(released).toContain("gto get: no-cache");
  expect(released.filter((name) => !now.has(name))).toEqual([]);
});

/** Makes the optional and the heavy packages look absent, to `import` and `require` alike. */
function without(repo, pattern) {
  const refuse = `if (${pattern}.test(name)) throw new Error("not installed: " + name);`;
  repo.write({
    "hooks.mjs": `export function resolve(name, context, next) { ${refuse} return next(name, context); }`,
    "absent.cjs": `const Module = require("node:module"); const load = Module._load;
      Module._load = function (name, ...rest) { ${refuse} return load.call(this, name, ...rest); };
      Module.register("./hooks.mjs", require("node:url").pathToFileURL(__filename));`,
  });
  return (...args) => repo.spawn(process.execPath, ["--no-deprecation", "-r", "./absent.cjs", ...args]).done;
}

test("importing the library and doing the main job load no cloud SDK and no DuckDB", async () => {
  const repo = newRepo({ "data/a.txt": "a" });
  const entry = (name) => JSON.stringify(pathToFileURL(join(ROOT, `dist/lib/${name}.js`)));
  repo.write({
    "job.mjs": `import { openRegistry } from ${entry("index")}; import ${entry("stores")}; import ${entry("chain")};
      const registry = await openRegistry();
      await registry.snapshot({ name: "data", path: "data" });
      console.log((await registry.get({ spec: "data", output: "out" })).written);
      await registry.query({ sql: "select 1" }).catch((error) => console.log(error.code));`,
  });
  const node = without(repo, /bundled.(aws|azure|google|isomorphic|execa)|^(@duckdb|esbuild)/);
  expect(await node("job.mjs")).toMatchObject({ stdout: "[ 'a.txt' ]\nmissing_dependency\n", stderr: "", status: 0 });
});

test("without DuckDB, queries and chains say what to install, and the rest works", async () => {
  const repo = newRepo({ "t.parquet": "PAR1", "artifacts.yaml": "copy: {chain: {from: t}}" });
  const node = without(repo, /^@duckdb/);
  expect(await node(BIN, "snapshot", "t", "t.parquet")).toMatchObject({ status: 0 });
  expect((await node(BIN, "status")).stdout).toMatch(/copy .*stale/);
  for (const args of [["query", "select 1"], ["run"], ["diff", "t", "--key", "id"]]) {
    expect(await node(BIN, ...args)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/missing_dependency.*npm install @duckdb\/node-api/s),
    });
  }
});
