import { cpSync, readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { licensesOf } from "../../scripts/build/licenses.js";
import { ROOT, sandbox } from "../support/sandbox.js";

function licenses(manifest, files = {}) {
  const place = sandbox().place("package");
  place.write({ "package.json": JSON.stringify({ name: "small", version: "1.0.0", ...manifest }), ...files });
  return licensesOf([place.dir]);
}

test("a bundled package's own licence and notice are taken, or else the standard text", () => {
  expect(licenses({ license: "(MIT OR GPL-3.0)" }, { "LICENSE.md": "its terms", NOTICE: "its notice" })).toMatch(
    /small 1\.0\.0 .*its terms\n\nits notice/s,
  );
  expect(licenses({ license: "MIT", author: { name: "The team" } })).toMatch(/copyright The team.*hereby granted/s);
});

test.each([
  [undefined, { LICENSE: "terms" }],
  ["GPL-3.0", { LICENSE: "terms" }],
  ["(MIT AND GPL-3.0)", { LICENSE: "terms" }],
  ["BSD-3-Clause", {}],
])("a bundled package under %s with %j fails the build", (license, files) => {
  expect(() => licenses({ license }, files)).toThrow(/^small 1\.0\.0 is bundled/);
});

test("the package and the Action carry the licences of what is in them", () => {
  for (const file of ["THIRD-PARTY-LICENSES.txt", "action/dist/main.cjs"]) {
    const text = readFileSync(join(ROOT, file), "latin1");
    for (const name of ["@aws-sdk/client-s3", "@azure/identity", "google-auth-library", "yaml", "Zstandard,"])
      expect(new RegExp(`^(// )?${name} `, "m").test(text), `${name} in ${file}`).toBe(true);
  }
});

test("the code cache grows by what a command adds, is then left alone, and is made again when cut short", async () => {
  const place = sandbox().place("installed");
  for (const file of ["bin/gto.cjs", "dist/cli.parts"]) cpSync(join(ROOT, file), place.path(file));
  async function run(...args) {
    expect(await place.spawn(process.execPath, ["bin/gto.cjs", ...args]).done).toMatchObject({ status: 0, stderr: "" });
    const [name, ...more] = readdirSync(place.path("dist")).filter((each) => each !== "cli.parts");
    expect(more).toEqual([]);
    const { ino, size, mtimeMs } = statSync(place.path(`dist/${name}`));
    return { name, ino, size, mtimeMs };
  }
  const first = await run("--version");
  const second = await run("parse-tag", "model@v1.0.0");
  expect(second.size).toBeGreaterThan(first.size);
  expect(await run("parse-tag", "model@v1.0.0")).toEqual(second);
  truncateSync(place.path(`dist/${second.name}`), first.size);
  expect((await run("--version")).size).toBeLessThan(second.size);
  expect((await run("parse-tag", "model@v1.0.0")).size).toBeGreaterThan(first.size);
});
