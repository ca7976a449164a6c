import fc from "fast-check";
import { expect, test } from "vitest";
import { declare, EXEC, takeCalls, workerFiles } from "../support/chains.js";
import { ROUNDS } from "../support/mutations.js";
import { LINUX, newRepo, POSIX, sandbox } from "../support/sandbox.js";

const TOTALS =
  'select a.length, count(*) as pairs, sum(b.size / 7) as weight, list(a.path) as paths from input a join "words@latest" b using (length) group by all';

/** Steps that differ in nothing but their command. One gives a time without a zone. */
const STAMP = {
  exec: `sed -u 's/.*/{"at": "2024-06-01T12:00:00.123456"}/'`,
  version: 1,
  fetch: false,
  output: { at: "timestamp" },
};
const mark = (letter) => ({ exec: `sed -u 's/.*/{"${letter}": 1}/'`, version: 1, fetch: false, columns: ["path"] });

/** Reads every file that the first step wrote, as one group. */
const GROUPED = [
  {
    sql: "select list(distinct_file order by distinct_file.path) as copies from (select distinct unnest(out_files) as distinct_file from input)",
  },
  {
    exec: `"${process.execPath}" -e "require('readline').createInterface({ input: process.stdin }).on('line', (line) => console.log(JSON.stringify({ all: JSON.parse(line).copies.map(({ file }) => fs.readFileSync(file)).join() })))"`,
  },
];

function chains({ ids, marks, files, batch }) {
  const worker = { exec: `${EXEC.exec}${ids ? " --ids" : ""}`, ids, parallel: ids ? 2 : 1, timeout: 4, files, batch };
  if (batch) worker.rate = "200/s";
  return declare({
    words: { from: "docs/", steps: [worker, ...(LINUX ? [...marks.map(mark), STAMP] : [])] },
    totals: { from: "words", as: "table", steps: [{ sql: TOTALS }] },
    ...(files && { copies: { from: "words", as: "table", steps: GROUPED } }),
  });
}

const name = fc.constantFrom("a", "b", "c", "d/e", "d/f", "g");
const text = fc.constantFrom("x", "longer", "two words", "three more words", "none", "clash");
const fault = fc.constantFrom("fail", "crash", "hang", "garble", "banner", "log", "twice", ...(POSIX ? ["kill"] : []));
/** Some edits, and then a run in which workers may misbehave. */
const round = fc.record({
  writes: fc.array(fc.tuple(name, fc.oneof(text, fault)), { minLength: 2, maxLength: 4 }),
  remove: name,
  factor: fc.constantFrom(1, 1, 2),
  marks: fc.shuffledSubarray(["p", "q"]),
  zone: fc.constantFrom("UTC", "America/New_York", "Asia/Kolkata"),
  flags: fc.constantFrom([], ["--allow-errors"], ["--allow-errors", "--retries=1"], ["--limit=2"]),
  batch: fc.constantFrom(undefined, 2, 3),
  gc: fc.boolean(),
});

test.each(
  fc
    .sample(fc.array(round, { minLength: 3, maxLength: 3 }), { seed: 2024, numRuns: 3 * ROUNDS })
    .map((rounds, index) => [index, rounds]),
)(
  "after any edits of data, code and steps, with workers that misbehave, in any time zone, the result equals a run from scratch (%i)",
  async (index, rounds) => {
    const files = { "docs/always": "there" };
    const repo = newRepo();
    const registry = await repo.open();
    for (const { writes, remove, factor, marks, zone, flags, batch, gc } of rounds) {
      if (files[`docs/${remove}`]) repo.remove(`docs/${remove}`);
      delete files[`docs/${remove}`];
      for (const [path, content] of writes) files[`docs/${path}`] = content;
      repo.write(
        Object.assign(files, workerFiles(factor), chains({ ids: index === 0, marks, files: index !== 1, batch })),
      );
      const { child, done } = repo.with({ TZ: zone }).start("run", ...flags);
      repo.write({ faulty: String(child.pid) });
      await done;
      repo.remove("faulty");
      if (gc) await registry.gc({ grace: "0" });
    }
    const scratch = await sandbox().repo().write(files).open();
    const failing = async (each) => (await each.run({ allowErrors: true })).map(({ name, failed }) => [name, failed]);
    const clashing = index === 1 ? 0 : Object.values(files).filter((content) => content === "clash").length;
    const expected = [["words", clashing > 1 ? clashing : 0], ["totals", 0], ...(index === 1 ? [] : [["copies", 0]])];
    for (const each of [registry, scratch]) expect(await failing(each)).toEqual(expected);
    for (const [spec] of expected)
      expect((await registry.resolve({ spec })).content).toBe((await scratch.resolve({ spec })).content);
    expect((await registry.verify()).ok).toBe(true);
  },
);

test.runIf(POSIX)(
  "after kill -9, finished rows are not done again, but for a few that vouch for the rest",
  async () => {
    const repo = newRepo().write({
      ...workerFiles(),
      ...declare({ words: { from: "docs/", steps: [EXEC] } }),
      ...Object.fromEntries(
        ["1", "2", "3", "4", "5", "kill", "7"].map((text, index) => [`docs/${"abcdefg"[index]}`, text]),
      ),
    });
    const { child, done } = repo.start("run");
    repo.write({ faulty: String(child.pid) });
    expect([(await done).signal, takeCalls(repo).join("")]).toEqual(["SIGKILL", "abcdef"]);
    repo.remove("faulty");
    expect([(await repo.json("run"))[0].reused, takeCalls(repo).join("")]).toEqual([5, "adefg"]);
  },
);
