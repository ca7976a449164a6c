// A team at random. SIMULATION_STEPS and SIMULATION_SEED make a longer or another run, in teams of 100 steps each.
import { afterAll, expect, test } from "vitest";
import { POSIX, sha256, treeOf } from "../support/sandbox.js";
import { stranded } from "./collecting.js";
import { pull, randomFrom, takeStep } from "./steps.js";
import { World } from "./world.js";

const [STEPS, FIRST_SEED] = [Number(process.env.SIMULATION_STEPS ?? 100), Number(process.env.SIMULATION_SEED ?? 1)];
const seeds = Array.from({ length: Math.ceil(STEPS / 100) }, (_, index) => FIRST_SEED + index);
const outcomes = {};

test.runIf(POSIX).each(seeds)("nothing is lost, leaked or brought back (seed %i)", async (seed) => {
  const [world, random, log] = [await World.create(), randomFrom(seed), []];
  try {
    for (let step = 0; step < 100; step++) {
      const outcome = await takeStep(world, random, log);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    }
    // Whatever has happened, everyone can still pull and push, and a newcomer gets every version.
    for (const clone of world.clones) {
      log.push(`${clone.name} settles`);
      await pull({ world, clone, random, task: {} });
      const own = stranded(world, clone).flatMap(({ events, stageEvents }) => [...events, ...stageEvents]);
      const unpublished = own.filter(({ tag }) => !world.published.has(tag)).map(({ tag }) => tag);
      if (unpublished.length > 0) clone.place.git("tag", "-d", ...unpublished);
      await clone.registry.push({ allowPurged: true });
      await world.check();
    }
    const newcomer = world.box.clone(world.origin, "newcomer");
    const registry = await newcomer.open();
    const versions = [...world.artifacts.values()].flatMap((artifact) =>
      artifact.sortedVersions(({ active }) => active),
    );
    for (const { label, facts } of versions) {
      await registry.get({ spec: label, output: sha256(label) });
      const files = Object.entries(treeOf(newcomer.path(sha256(label)))).filter(([, kind]) => kind !== "directory");
      expect(Object.fromEntries(files.map(([path, kind]) => [path, kind.slice(5)]))).toEqual(
        world.contents.get(facts.digest).files,
      );
    }
    expect(world.everPublished.size).toBeGreaterThan(0);
  } catch (error) {
    error.message += `\n\nAfter:\n${log.slice(-Number(process.env.SIMULATION_LOG ?? 30)).join("\n")}`;
    throw error;
  }
});

afterAll(() => {
  if (process.env.SIMULATION_STEPS)
    console.log(
      Object.entries(outcomes)
        .sort()
        .map((pair) => pair.join(": "))
        .join("\n"),
    );
});
