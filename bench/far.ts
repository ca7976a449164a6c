import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeLargeFile } from "./data.js";
import { addHistory, FAR, type Team, withTeam } from "./far-team.js";
import { benchStagedList } from "./library.js";
import { GTO, MIB, run } from "./measure.js";
import { heading, peakMemory, ratio, under } from "./results.js";

/** Together they print one table. */
export const FAR_SUITES: Record<string, () => Promise<void>> = {
  "far-large": () => part(largeFile),
  "far-versions": () => part(manyVersions),
  "far-first-push": () => part(firstPush),
  "far-slow": () => part(slowLine),
  "far-list": () => part(benchStagedList),
};

function part(work: () => Promise<void>): Promise<void> {
  heading("A far bucket");
  return work();
}

const costOf = ({ requests }: { requests: number }): string => `(${requests} requests)`;

function largeFile(): Promise<void> {
  return withTeam(async ({ alice, clone, gto }) => {
    writeLargeFile(join(alice, "model.bin"), 512);
    run(alice, [...GTO, "snapshot", "model", "model.bin"]);
    rmSync(join(alice, "model.bin"));
    const push = await gto(alice, "push");
    const get = await gto(clone("bob"), "get", "model");
    const floor = (512 * MIB) / (8 * FAR.each);
    ratio(`Push 512 MiB ${costOf(push)}`, push.seconds, "8 connections", floor, 1.3);
    ratio(`Get it ${costOf(get)}`, get.seconds, "8 connections", floor, 1.3);
    peakMemory("those two", 256, push, get);
  });
}

function manyVersions(): Promise<void> {
  return withTeam(async (team) => {
    const { clone, gto } = team;
    await addHistory(team, { versions: 200, files: 5000, changed: 3, fileBytes: 1024 }, "published");
    const pull = await gto(clone("puller"), "pull");
    under(`\`pull\` of 200 versions of 5,000 files, 3 changed in each ${costOf(pull)}`, pull.seconds, 8, "s");
    peakMemory("that `pull`", 256, pull);
    const withNote = (name: string): string => {
      const cwd = clone(name);
      writeFileSync(join(cwd, "note.txt"), name);
      run(cwd, [...GTO, "snapshot", "note", "note.txt"]);
      return cwd;
    };
    const gc = await gto(withNote("collector"), "gc");
    under("`gc` in a clone that lacks those versions", gc.seconds, 2, "s");
    const push = await gto(withNote("newcomer"), "push");
    under("A bare `push` of one small new artifact from a fresh clone", push.requests, 16, "requests");
  });
}

async function firstPush(): Promise<void> {
  const push = (versions: number, ...flags: string[]): ReturnType<Team["gto"]> =>
    withTeam(async (team) => {
      await addHistory(team, { versions, files: 100, changed: 3, fileBytes: 1024 }, "local");
      return team.gto(team.alice, "push", ...flags);
    });
  const [half, all, inThrees] = [await push(500, "--at-once"), await push(1000, "--at-once"), await push(1000)];
  under("First push of 1,000 versions, `--at-once`", all.seconds, 15, "s");
  ratio("Its CPU time", all.cpuSeconds ?? Number.NaN, "500 versions", half.cpuSeconds ?? Number.NaN, 2.2);
  under("The same, three tags at a time", inThrees.seconds, 15, "s");
  peakMemory("those pushes", 256, all, inThrees);
}

/** Both mostly wait, so they run at once, each on a line of its own. */
function slowLine(): Promise<void> {
  return withTeam((pushing) =>
    withTeam(async (getting) => {
      for (const { alice } of [pushing, getting]) {
        writeLargeFile(join(alice, "model.bin"), 6);
        run(alice, [...GTO, "snapshot", "model", "model.bin"]);
      }
      await getting.gto(getting.alice, "push");
      const [bob, line] = [getting.clone("bob"), { ...FAR, all: 150e3 }];
      for (const { bucket } of [pushing, getting]) bucket.network = line;
      const [push, get] = await Promise.all([pushing.gto(pushing.alice, "push"), getting.gto(bob, "get", "model")]);
      const floor = (6 * MIB) / line.all;
      ratio("Push 6 MiB at 150 kB/s for all connections together", push.seconds, "the line", floor, 1.3);
      ratio("Get it", get.seconds, "the line", floor, 1.3);
    }),
  );
}
