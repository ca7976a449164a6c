// A purge against what other clones do meanwhile. RACES=1 tries every point at which one can wait for the other, and
// RACES=2 every pair of points.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { directoryBackend } from "../../../src/store/backends/directory.js";
import { RemoteStore } from "../../../src/store/remote/remote-store.js";
import { failure, newTeam, sandbox } from "../../support/sandbox.js";
import { hashesIn, hashesOf } from "../../support/stores.js";
import { tracesOf } from "../../support/traces.js";
import { Racer, takeTurns } from "../../support/turns.js";

const MARKER = "4111-leaked-1111";
const FIRST = { "a.csv": "ann\n", "leak.csv": `${MARKER}\n`.repeat(50), "old.csv": "only in the first\n" };
const SECOND = { "a.csv": "ann\n", "b.csv": "bo\n" };
const within = (directory, files) =>
  Object.fromEntries(Object.entries(files).map(([path, bytes]) => [`${directory}/${path}`, bytes]));

/** Alice has published the leak as d@v0.0.1, and d@v0.0.2 without it. Bob has both, and Carol neither. */
async function team() {
  const { alice, box, bucket, clone, origin } = await newTeam();
  const registry = await alice.open();
  for (const [index, files] of [FIRST, SECOND].entries()) {
    alice.write(within(`v${index}`, files));
    await registry.snapshot({ name: "d", path: `v${index}`, replace: true });
  }
  await registry.push();
  const [bob, carol] = [clone("bob"), clone("carol")];
  await (await bob.open()).pull();
  const saved = join(sandbox().root, "saved");
  cpSync(box.root, saved, { recursive: true, preserveTimestamps: true });
  const reset = () => {
    rmSync(box.root, { recursive: true });
    cpSync(saved, box.root, { recursive: true, preserveTimestamps: true });
  };
  takeTurns();
  return { alice, bob, carol, box, bucket, origin, reset };
}

const snapshotOf =
  (name, files) =>
  async ({ bob }) =>
    (await bob.write(within("new", files)).open()).snapshot({ name, path: "new", replace: true, push: true });

/** `adds` is the version that it may publish. Where that `mayHold` the leak, the purge promises nothing about it. */
const RIVALS = {
  "a snapshot that has the file": {
    run: snapshotOf("d", { ...FIRST, c: "cy" }),
    adds: ["d@v0.0.3", { ...FIRST, c: "cy" }],
  },
  "a snapshot that shares its pack": {
    run: snapshotOf("d", { old: FIRST["old.csv"] }),
    adds: ["d@v0.0.3", { old: FIRST["old.csv"] }],
    succeeds: true,
  },
  "another artifact with the same content": {
    run: snapshotOf("copy", FIRST),
    adds: ["copy@v0.0.1", FIRST],
    succeeds: true,
    mayHold: true,
  },
  "a push that sends it again": {
    before: ({ bucket }) => rmSync(join(bucket, "manifests"), { recursive: true }),
    run: async ({ bob }) => (await bob.open()).push(),
    succeeds: true,
  },
  "a pull": { run: async ({ carol }) => (await carol.open()).pull(), succeeds: true },
  "a remote gc": { run: async ({ carol }) => (await carol.open()).gcRemote({ grace: "0" }), succeeds: true },
  "a get in the same clone": {
    before: async ({ alice }) => (await alice.open()).gc({ pushed: true, grace: "0" }),
    run: async ({ alice }) => text(await (await alice.open()).cat({ spec: "d@v0.0.1", path: "leak.csv" })),
    isLocal: true,
  },
};

const purge = async ({ alice }) => (await alice.open()).purge({ specs: ["d"], containing: "leak.csv" });

/** `schedule` advances the two as it likes, and then both end. */
async function race(world, name, schedule, note = "") {
  const { run, before, adds, succeeds, mayHold } = RIVALS[name];
  world.reset();
  await before?.(world);
  const [purger, rival] = [new Racer(() => purge(world)), new Racer(() => run(world))];
  await schedule(purger, rival);
  for (const racer of [rival, purger]) await racer.run();
  note = `${name} ${note}: ${JSON.stringify([purger.outcome.value?.ok, `${purger.outcome.error ?? ""}`, `${rival.outcome.error ?? ""}`])}`;
  expect(purger.outcome.error, note).toBe(undefined);
  if (succeeds) expect(rival.outcome.error, note).toBe(undefined);
  else expect([undefined, "refused", "missing_data"], note).toContain(rival.outcome.error?.code);

  const tags = world.origin.tags();
  const isAdded = adds !== undefined && tags.includes(adds[0]) && !tags.includes(`${adds[0]}!`);
  const remote = () => new RemoteStore(directoryBackend(world.bucket));
  for (const [label, files] of [["d@v0.0.2", SECOND], ...(isAdded ? [adds] : [])]) {
    const digest = world.origin.git("tag", "-l", "--format=%(trailers:key=Gto-Content,valueonly)", label);
    expect(await hashesIn(remote(), digest).catch(String), `${label} is whole, ${note}`).toEqual(hashesOf(files));
  }
  // A purge that could not keep its promise says so, and the next one does.
  const told = purger.outcome.value;
  if (!told.ok) expect((await purge(world)).ok, note).toBe(true);
  const places = [world.bucket, world.alice.store];
  if (name === "a pull") {
    await run(world);
    places.push(world.carol.store);
  }
  for (const place of mayHold ? [] : places) expect(await tracesOf(MARKER, place), `${place}, ${note}`).toEqual([]);
  return { told, error: rival.outcome.error };
}

test("a purge and a push each learn of the other, whichever looks last", async () => {
  const world = await team();
  const waiting = (step) => async (purger, rival) => {
    expect(await rival.run(step)).toBe(false);
    await purger.run();
  };
  const overtaken = await race(world, "a snapshot that has the file", waiting(/^write packs/));
  expect(overtaken.error.message).toContain("d@v0.0.3 has leak.csv, erased by the purge of d@v0.0.1");
  const claimed = await race(world, "a snapshot that has the file", waiting(/^push tags/));
  expect(claimed.told.late).toEqual([expect.stringContaining("is about to publish leak.csv")]);
  const landed = await race(world, "a snapshot that has the file", async (purger) => {
    await purger.run(/^push tags/);
  });
  expect(landed.told.late).toEqual([expect.stringContaining("d@v0.0.3 came meanwhile, and has leak.csv")]);
  const twin = await race(world, "another artifact with the same content", waiting(/^push tags/));
  expect(twin.told.places[1].error).toContain("the very same content");
  await race(world, "a push that sends it again", waiting(/^write manifests/));
  await race(world, "a get in the same clone", (purger) => purger.run(/^write gc/));

  const child = { name: "m", path: "v1", parents: ["d@v0.0.1"] };
  const registry = await world.alice.open();
  expect((await failure(registry.snapshot(child))).message).toContain("d@v0.0.1 was purged");
  expect((await registry.snapshot({ ...child, allowPurged: true })).version).toBe("v0.0.1");
});

const after = (count) => () => count-- === 0;

test.runIf(process.env.RACES).each(Object.keys(RIVALS))("a purge and %s, in every order", async (name) => {
  const world = await team();
  for (const isPurgeFirst of RIVALS[name].isLocal ? [true] : [true, false]) {
    for (let second = process.env.RACES === "2" ? 0 : -1, exhausted = false; !exhausted; second += 3) {
      exhausted = true;
      for (let first = 0, ended = false; !ended; first++) {
        const schedule = async (...racers) => {
          const [one, other] = isPurgeFirst ? racers : racers.reverse();
          ended = await one.run(after(first));
          if (!(await other.run(after(second)))) exhausted = false;
          await one.run();
        };
        await race(world, name, schedule, `${isPurgeFirst} ${first} ${second}`);
      }
    }
  }
});
