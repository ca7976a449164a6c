// Usage: tsx scripts/check-install.ts [WAY...]. Installs the package outside the checkout, as users do, and uses it.
// It needs npm's registry or cache, so it is no part of `npm test`.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { withoutRepository } from "../src/git/run-git.js";
import { checkRemotes } from "./install/remotes.js";
import { type Shell, shellIn, together } from "./install/shell.js";

const scratch = mkdtempSync(join(tmpdir(), "gto-install-"));
const tarball = join(scratch, "gto-ts.tgz");
const INSTALL = "npm install --prefer-offline --no-audit --no-fund";
const WAYS: Record<string, string> = {
  tarball: `${INSTALL} "${tarball}"`,
  global: `${INSTALL} --global --prefix global "${tarball}"`,
  git: `${INSTALL} "git+${pathToFileURL(resolve("."))}"`,
  "no-optional": `${INSTALL} --omit=optional "${tarball}"`,
};
const NEEDED =
  /^(README\.md|LICENSE|THIRD-PARTY-LICENSES\.txt|package\.json|bin\/gto\.cjs|action\/action\.yml|schemas\/.*|python\/(pyproject\.toml|startup\/sitecustomize\.py|gto_ts\/(\w+\.py|py\.typed))|dist\/(action\.cjs\.gz|cli\.parts|bundled\/[\w-]+\.cjs|file-worker\.js|lib\/.*\.(js|d\.ts)))$/;
/** On disk, without DuckDB. */
const MOST_BYTES = 40e6;

const CONSUMER = `import { openRegistry, type Resolved } from "gto-ts";
import { readValues } from "gto-ts/chain";
import { defineStore, openStores, textCodec } from "gto-ts/stores";
import { ResultAsync } from "neverthrow";
export const resolved: Resolved = await (await openRegistry()).resolve({ spec: "weather#prod" });
const { stores } = await openStores({ stores: [defineStore("notes", textCodec())] });
// @ts-expect-error The store holds text.
export const wrongValue = () => stores.notes.put(1);
// @ts-expect-error There is no such column.
export const wrongColumn = () => readValues([{ a: 1 }]).select("b");
const put = stores.notes.put("text");
console.log(resolved.ref, put instanceof ResultAsync && (await put).isOk());
`;

function pack(): void {
  const output = execSync(`npm pack --json --silent --pack-destination "${scratch}"`, { encoding: "utf8" });
  const [{ filename, files, size }] = JSON.parse(output) as [
    { filename: string; files: { path: string }[]; size: number },
  ];
  assert.deepEqual(
    files.filter(({ path }) => !NEEDED.test(path)),
    [],
  );
  assert.ok(files.some(({ path }) => path === "THIRD-PARTY-LICENSES.txt"));
  cpSync(join(scratch, filename), tarball);
  console.log(`The tarball has ${files.length} files in ${Math.round(size / 1024)} KiB.`);
}

async function checkSize(way: string, sh: Shell): Promise<void> {
  const root = way === "global" ? "global/lib/node_modules" : "node_modules";
  const files = await sh(`find ${root} -name @duckdb -prune -o -name package.json -print`);
  const packages = files.match(/node_modules\/(@[^/\n]+\/)?[^/\n]+\/package\.json$/gm)?.length;
  // `du` counts a file once, so what DuckDB takes is left out of the last line.
  const sizes = await sh(`du -sk $(find ${root} -name @duckdb) ${root}`);
  const bytes = Number.parseInt(sizes.split("\n").at(-1) ?? "", 10) * 1024;
  console.log(`Without DuckDB, it takes ${(bytes / 1e6).toFixed(1)} MB in ${packages} packages.`);
  assert.ok(bytes < MOST_BYTES, `That is over ${MOST_BYTES / 1e6} MB.`);
}

async function checkDuckDb(way: string, cwd: string, sh: Shell): Promise<void> {
  const query = sh('gto query "select count(distinct path) as files from \\"files:weather#prod\\"" --format csv');
  if (way === "no-optional") return assert.rejects(query, /npm install @duckdb\/node-api/);
  assert.equal(await query, "files\n3");
  cpSync("examples", join(cwd, "examples"), { recursive: true });
  writeFileSync(join(cwd, "artifacts.yaml"), readFileSync("artifacts.yaml"));
  assert.match(await sh("gto snapshot notes && gto run note-vectors"), /note-vectors@v0\.0\.1/);
  cpSync("examples/shapes", cwd, { recursive: true });
  assert.match(await sh("python3 draw.py 12 && gto run"), /shapes@v0\.0\.1: 1 file, accuracy/);
}

async function checkLibrary(cwd: string, sh: Shell): Promise<void> {
  writeFileSync(join(cwd, "consumer.ts"), CONSUMER);
  const types = `--types node --typeRoots "${resolve("node_modules/@types")}"`;
  await sh(
    `node "${resolve("node_modules/typescript/bin/tsc")}" --strict --module nodenext --target es2023 ${types} consumer.ts`,
  );
  assert.equal(await sh("node consumer.js"), "weather@v0.0.1 true");
}

async function check(way: string): Promise<void> {
  const cwd = join(scratch, way);
  mkdirSync(cwd);
  const places = ["node_modules/.bin", "global/bin", "global"].map((path) => join(cwd, path));
  // What `npm run` adds would let the checkout's own packages be found.
  const inherited = Object.entries(withoutRepository(process.env)).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), PATH: [...places, process.env.PATH].join(delimiter) };
  const sh = shellIn(cwd, env);

  writeFileSync(join(cwd, "package.json"), '{"private": true, "type": "module"}');
  await sh(WAYS[way] ?? assert.fail(`A way is one of: ${Object.keys(WAYS).join(", ")}.`));
  await checkSize(way, sh);
  await sh("git init && git config user.name Tester && git config user.email tester@example.com");
  cpSync("examples/weather", join(cwd, "data"), { recursive: true });
  await sh("gto snapshot weather data/ --type dataset && gto assign weather --stage prod");
  assert.equal(await sh('gto-ts show "weather#prod" --ref'), "weather@v0.0.1");
  await sh('gto get "weather#prod" -o out/ && git diff --no-index --exit-code data out');
  await sh("gto init --workflow && node --check .github/actions/gto/main.cjs");

  await together([
    checkDuckDb(way, cwd, sh),
    way === "global" ? undefined : checkLibrary(cwd, sh),
    // Every way installs the same bundles.
    way === "tarball" ? checkRemotes(cwd) : undefined,
  ]);
}

try {
  pack();
  for (const way of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(WAYS)) {
    await check(way);
    console.log(`It installs and works: ${way}.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
