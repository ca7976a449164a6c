// Runs in several clones meet in one remote. The worker's answers say which run made them.
import { describe, expect, test } from "vitest";
import { declare } from "../../support/chains.js";
import { failure, installed, newRepo, newTeam, POSIX } from "../../support/sandbox.js";
import { gather, jobFiles, prepare, runShards } from "./moves.js";

const WORKER = `while read -r row; do
  case $row in *"\\"$BAD.txt"*) echo '{"error": "bad"}';; *) echo "{\\"by\\": \\"$BY\\"}";; esac
done
`;
const via = "team";

async function newProject() {
  const team = await newTeam();
  const chain = { from: "notes", steps: [{ exec: "sh w.sh" }] };
  team.alice.commit({ "w.sh": WORKER, "notes/a.txt": "a", "notes/b.txt": "b", ...declare({ out: chain }) });
  team.alice.git("push", "--quiet", "origin", "main");
  return team;
}

async function work(repo, env, options = {}, shards = undefined) {
  const { job } = await prepare(repo, { via, shards: 1, ...options });
  await runShards(repo.with(env), job, shards);
  return job;
}

const makers = async (repo) =>
  (await (await repo.open()).query({ sql: 'select "by" from out order by path' })).rows.map((row) => row.by);

describe.runIf(POSIX)("jobs of several clones", () => {
  test("a full run outlasts a failed row, and no older job's results replace its own", async () => {
    const { alice, clone } = await newProject();
    const bob = clone("bob");
    await work(bob, { BY: "abandoned" }, { shards: 2 }, [0]);
    await (await alice.with({ BY: "local" }).open()).run({ push: true });
    await work(alice, { BY: "first", BAD: "b" }, { full: true });
    const carol = clone("carol");
    expect(await gather(carol, { via })).toMatchObject({ state: "failed" });
    await work(carol, { BY: "second", BAD: "b" }, { full: true });
    expect(await gather(carol, { via })).toMatchObject({ state: "failed" });
    expect(await work(carol, { BY: "retry" })).toMatchObject({ rows: 1 });
    expect(await gather(carol, { via })).toMatchObject({ state: "saved" });
    expect(await makers(carol)).toEqual(["second", "retry"]);
    carol.remove("notes/b.txt");
    expect(await prepare(carol, { via })).toMatchObject({ state: "saved", reused: 1 });
    expect(await makers(carol)).toEqual(["second"]);
  });

  test("a run neither removes a job of other inputs nor takes over a full one of other code", async () => {
    const { alice, clone } = await newProject();
    const [bob, carol] = [clone("bob").write({ "notes/c.txt": "c" }), clone("carol").write({ "w.sh": "cat\n" })];
    await work(bob, { BY: "bob" });
    await prepare(carol, { via, full: true });
    expect(await prepare(alice, { via })).toMatchObject({ state: "saved" });
    expect(await gather(bob, { via })).toMatchObject({ state: "saved", rows: 3 });
  });

  test("gather does not wait for a twin job, and can leave out the rows that it has reported", async () => {
    const { alice, clone, bucket } = await newProject();
    const bob = clone("bob");
    const twin = (await prepare(bob, { via })).job;
    // Two that begin at once do not see each other.
    const entry = `${bucket}/jobs/all/${twin.id}`;
    const text = bob.read(entry);
    bob.remove(entry);
    await work(alice, { BY: "alice", BAD: "b" });
    bob.write({ [entry]: text });
    expect(await gather(alice, { via })).toMatchObject({ state: "failed", failed: 1 });
    expect(await gather(alice, { via, allowErrors: true })).toMatchObject({ state: "saved", rows: 1, failed: 1 });
  });

  test("nothing of an artifact that is tied to another remote goes into a job", async () => {
    const { alice, bucket, box } = await newProject();
    const registry = await alice.open();
    await registry.addRemote({ name: "vault", url: box.place("vault").dir });
    const tie = (chain, remote = undefined) =>
      alice.write({
        "artifacts.yaml": JSON.stringify({ texts: { path: "notes", remote: "vault" }, out: { chain, remote } }),
      });
    const steps = [{ exec: "sh w.sh" }];
    await tie({ from: "notes", steps })
      .open()
      .then((each) => each.snapshot({ name: "texts" }));
    for (const [name, ...entry] of [
      ["texts", { from: "texts@latest", steps }],
      ["texts", { from: "*/a.txt", steps }],
      ["texts", { inputs: { all: "notes/" }, command: "true" }],
      ["out", { command: "true" }, "vault"],
    ])
      expect((await failure(prepare(tie(...entry), { via }))).message).toMatch(`${name} is tied to the remote 'vault'`);
    expect(alice.has(`${bucket}/jobs`)).toBe(false);
    expect(await prepare(alice, { via: "vault" })).toMatchObject({ state: "waiting" });
    expect(await prepare(alice, { via, remote: via })).toMatchObject({ state: "waiting" });
    expect(jobFiles(bucket)).not.toEqual([]);
  });

  test.runIf(installed("python3"))("a command that loaded another module than is here makes no version", async () => {
    const train = `import os, pydoc, gto_ts
open(os.environ["GTO_OUTPUT"] + "/model", "w").write(pydoc.locate("etal.bil"[::-1]).NAME)
`;
    const repo = newRepo({
      "t.py": train,
      "lib/late.py": "NAME = 'edited'\n",
      ...declare({ out: { command: "python3 -B t.py" } }),
    });
    await runShards(repo, (await prepare(repo)).job);
    repo.write({ "lib/late.py": "NAME = 'right'\n" });
    expect(await gather(repo)).toMatchObject({ state: "waiting" });
    expect(repo.warnings.join()).toMatch("with another lib/late.py than is here");
    await runShards(repo, (await prepare(repo)).job);
    await gather(repo);
    expect((await repo.gto("cat", "out", "model")).stdout).toBe("right");
  });
});
