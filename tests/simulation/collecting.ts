// Freeing and erasing the remotes: alone, beside a teammate's push, and killed part of the way.
import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { BIN } from "../support/sandbox.js";
import { REMOTES, tagsIn } from "./world.js";

export async function remoteGc(step) {
  const { clone, random, task, disturbed } = step;
  if (!disturbed && random.chance(50)) return killed(step);
  const options = { name: random.pick([...REMOTES, "team"]), grace: "0", deregistered: random.chance(60), ...task };
  await besidePush(step, () => clone.registry.gcRemote(options));
}

export async function purge(step, version) {
  const { world, clone, task } = step;
  if (!version) return;
  await besidePush(step, async () => {
    const { ok, places } = await clone.registry.purge({ specs: [version.label], ...task });
    const isPublished = tagsIn(world.origin.dir).get(version.events[0].tag) === version.events[0].oid;
    if (ok && isPublished) world.erased.add(version.digest);
    if (!ok) step.outcome = places.some(({ state }) => state === "failed") ? "failed somewhere" : "overtaken";
  });
}

async function besidePush({ world, clone, random, disturbed }, work) {
  const other = !disturbed && random.chance(40) && random.pick(world.clones.filter((each) => each !== clone));
  const outcomes = await Promise.allSettled([work(), other ? other.registry.push() : undefined]);
  for (const { reason } of outcomes) if (reason) throw reason;
}

/** A real process is killed once it has made some number of changes to the remote. */
async function killed(step) {
  const { world, clone, random } = step;
  const folder = join(world.box.root, "team");
  if (!fs.existsSync(folder)) return;
  const { child, done } = clone.place.spawn(process.execPath, [BIN, "remote", "gc", "--deregistered", "--grace", "0"]);
  let left = 3 + random.below(10);
  const watchers = fs
    .readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => fs.watch(join(folder, name), () => --left === 0 && child.kill("SIGKILL")));
  const { signal, stderr } = await done;
  for (const watcher of watchers) watcher.close();
  expect(stderr).not.toMatch(/error\[(?!refused)/);
  if (signal) step.outcome = "killed";
}

/**
 * The versions of a clone that the team does not keep, and whose data a remote's gc may therefore have taken. Using one can
 * fail, as can a snapshot that builds on one.
 */
export function stranded(world, clone) {
  const kept = [...world.artifacts.values()].flatMap((artifact) => artifact.sortedVersions(({ active }) => active));
  const versions = [...world.stateOf(clone).values()].flatMap(({ versions }) => [...versions.values()]);
  const mayBeGone = ({ digest }) => world.freed.has(digest) || clone.place.has(`.git/gto/store/partials/${digest}`);
  return world.freed.size === 0
    ? []
    : versions.filter((version) => mayBeGone(version) && !kept.some(({ digest }) => digest === version.digest));
}
