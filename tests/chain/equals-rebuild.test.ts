import fc from "fast-check";
import { expect, test } from "vitest";
import { declare, EXEC, takeCalls, workerFiles } from "../support/chains.js";
import { newRepo, POSIX, sandbox } from "../support/sandbox.js";

const CHAINS = declare({
  words: { from: "docs/", steps: [{ ...EXEC, parallel: 2 }] },
  totals: {
    from: "words",
    as: "table",
    steps: [
      {
        sql: 'select a.length, count(*) as pairs, sum(b.size / 7) as weight, list(a.path) as paths from input a join "words@latest" b using (length) group by all',
      },
    ],
  },
});

const name = fc.constantFrom("a", "b", "c", "d/e", "d/f", "g");
const text = fc.constantFrom(
  "x",
  "longer",
  "two words",
  "three more words",
  "none",
  "fail",
  "crash",
  "garble",
  ...(POSIX ? ["kill"] : []),
);
const action = fc.oneof(
  { weight: 5, arbitrary: fc.record({ write: name, text }) },
  { weight: 2, arbitrary: fc.record({ remove: name }) },
  { weight: 1, arbitrary: fc.record({ factor: fc.integer({ min: 1, max: 3 }) }) },
  { weight: 3, arbitrary: fc.record({ run: fc.constantFrom([], ["--allow-errors"]), faulty: fc.boolean() }) },
  { weight: 1, arbitrary: fc.constant({ gc: true }) },
);

test.each(
  fc
    .sample(fc.array(action, { minLength: 18, maxLength: 22 }), { seed: 2024, numRuns: 5 })
    .map((actions, index) => [index, actions]),
)(
  "after any additions, edits, deletions, failures and kills, the result equals a run from scratch (%i)",
  async (_, actions) => {
    const files = { ...CHAINS, ...workerFiles(), "docs/always": "there" };
    const repo = newRepo().write(files);
    const registry = await repo.open();
    for (const { write, text, remove, factor, run, faulty, gc } of actions) {
      if (write || factor) repo.write(Object.assign(files, write ? { [`docs/${write}`]: text } : workerFiles(factor)));
      if (remove && files[`docs/${remove}`]) repo.remove(`docs/${remove}`);
      if (remove) delete files[`docs/${remove}`];
      if (gc) await registry.gc({ grace: "0" });
      if (run && !faulty) await registry.run();
      if (run && faulty) {
        const { child, done } = repo.start("run", ...run);
        repo.write({ faulty: String(child.pid) });
        await done;
        repo.remove("faulty");
      }
    }
    const scratch = await sandbox().repo().write(files).open();
    for (const each of [registry, scratch]) expect((await each.run()).map(({ failed }) => failed)).toEqual([0, 0]);
    for (const spec of ["words", "totals"])
      expect((await registry.resolve({ spec })).content).toBe((await scratch.resolve({ spec })).content);
    expect((await registry.verify()).ok).toBe(true);
  },
);

test.runIf(POSIX)("after kill -9, finished rows are not done again", async () => {
  const repo = newRepo().write({
    ...CHAINS,
    ...workerFiles(),
    ...declare({ words: { from: "docs/", steps: [EXEC] } }),
    "docs/a": "1",
    "docs/b": "2",
    "docs/c": "kill",
    "docs/d": "4",
  });
  const { child, done } = repo.start("run");
  repo.write({ faulty: String(child.pid) });
  expect([(await done).signal, takeCalls(repo)]).toEqual(["SIGKILL", ["a", "b", "c"]]);
  repo.remove("faulty");
  await repo.ok("run");
  expect(takeCalls(repo)).toEqual(["c", "d"]);
});
