import * as fs from "node:fs";
import { expect, test } from "vitest";
import { formatBytes } from "../../src/base/wording.js";
import { declare, EXEC, workerFiles } from "../support/chains.js";
import { failure, newRepo, newTeam, noise, packBytes } from "../support/sandbox.js";

/** The table of versions in index.md, by version. */
function versionsIn(place) {
  const cells = (line) => line.slice(2, -2).split(" | ");
  const lines = place.read("site/index.md").split("\n");
  const header = cells(lines.find((line) => line.startsWith("| Version")));
  const rows = lines.filter((line) => line.startsWith("| v0")).map(cells);
  return Object.fromEntries(rows.map((row) => [row[0], Object.fromEntries(row.map((cell, at) => [header[at], cell]))]));
}
const column = (place, name) => Object.values(versionsIn(place)).map((row) => row[name]);
const pageOf = (place) => place.read(`site/artifacts/${fs.readdirSync(place.path("site/artifacts"))[0]}`);

test("stored sizes are those of the packs, here and on a remote, and a part is called a part", async () => {
  const team = await newTeam();
  const [ann, bob] = [team.clone("ann"), team.clone("bob")];
  const registry = await ann.open();
  ann.write({ "data/large.bin": noise(3 << 20), "data/text.txt": "the same line\n".repeat(50_000), "data/empty": "" });
  const first = await registry.snapshot({ name: "d", path: "data", push: true });
  ann.write({ "data/new.bin": noise(5000, "new"), "data/copy.bin": noise(3 << 20) });
  const second = await registry.snapshot({ name: "d", path: "data", push: true });
  await registry.report({ output: "site" });
  const expected = [formatBytes(second.stored), formatBytes(first.stored)];
  expect(column(ann, "Stored")).toEqual(expected);
  const inAll = formatBytes(packBytes(ann.path(".git/gto/store")));
  expect(ann.read("site/index.html")).toContain(`<td>${inAll}</td>`);

  const other = await bob.open();
  await other.pull({ specs: ["d@v0.0.1"] });
  await other.report({ output: "site" });
  expect(bob.read("site/index.md")).toContain(`- Stored: ${expected[1]} for 1 of 2 versions`);
  await other.report({ output: "site", remote: (await other.listRemotes())[0].name });
  expect(column(bob, "Stored")).toEqual(expected);
  expect(await failure(other.report({ output: "site", remote: "nowhere" }))).toMatchObject({ code: "no_remote" });
});

test("a version is called freed only when nobody can get it, and then has no line to copy", async () => {
  const team = await newTeam();
  const ann = team.clone("ann");
  const warnings = [];
  const registry = await ann.open({ onWarning: (message) => warnings.push(message) });
  for (const number of [1, 2, 3]) {
    ann.write({ "d.txt": `${number}` });
    await registry.snapshot({ name: "d", path: "d.txt", push: true });
  }
  const states = async (remote) => {
    await registry.report({ output: "site", remote });
    return column(ann, "Stages").map((cell) => cell.replace(/\d{4}-\d\d-\d\d/, "DAY"));
  };
  await registry.purge({ specs: ["d@v0.0.2"], confirm: () => true });
  await registry.expire({ name: "d", keepLast: 1, push: true });
  await registry.gc({ deregistered: true, grace: "0" });
  expect(await states()).toEqual(["", "purged DAY", "expired"]);
  // Neither a remote that never had it, nor one whose disk is not mounted, makes it freed.
  expect(await states(ann.path("../elsewhere"))).toEqual(["", "purged DAY", "expired"]);
  expect(warnings.at(-1)).toMatch(/elsewhere has no store, so the report has no stored sizes/);
  fs.renameSync(team.bucket, `${team.bucket}.away`);
  expect(await states()).toEqual(["", "purged DAY", "expired"]);
  fs.renameSync(`${team.bucket}.away`, team.bucket);
  await registry.gcRemote({ deregistered: true, grace: "0" });
  expect(await states()).toEqual(["", "purged DAY", "expired, freed DAY"]);
  expect(pageOf(ann).match(/(?<=data-copy="[^"]*d@)v[\d.]+/g)).toEqual(["v0.0.3", "v0.0.3"]);

  fs.writeFileSync(`${team.bucket}/format`, "not a store");
  expect(await states()).toEqual(["", "purged DAY", "expired"]);
  expect(warnings.at(-1)).toMatch(/may not show freed versions/);
});

test("a chain's counts stand by each version, and by each step of the latest", async () => {
  const steps = [{ ...EXEC, name: "work" }, { sql: "select * from input" }];
  const repo = newRepo({ ...workerFiles(), ...declare({ made: { from: "in", steps } }), "in/a": "1", "in/b": "2" });
  const registry = await repo.open();
  await registry.run({});
  repo.write({ "in/c": "3" });
  await registry.run({});
  await registry.report({ output: "site" });
  expect(column(repo, "Run")).toEqual([
    "3 rows: 1 processed, 2 reused, 0 failed",
    "2 rows: 2 processed, 0 reused, 0 failed",
  ]);
  expect(pageOf(repo)).toContain("<code>work</code></td><td>1</td><td>2</td><td>0</td>");
});
