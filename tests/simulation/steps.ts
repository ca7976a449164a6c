// What the people of a simulated team do, and what goes wrong while they do it.
import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { GtoError } from "../../src/index.js";
import { BIN, sha256, treeOf } from "../support/sandbox.js";
import { purge, remoteGc, stranded } from "./collecting.js";
import { NAMES, REMOTES, tagsIn } from "./world.js";

/** Refusals that a team meets. Any other failure is a defect. */
const EXPECTED = ["conflict", "refused", "not_found", "would_lose_data"];
const WHEN_DISTURBED = ["remote_unavailable", "remote_refused", "missing_data", "aborted"];

export function randomFrom(seed) {
  let count = 0;
  const below = (limit) => Number.parseInt(sha256(`${seed} ${count++}`).slice(0, 8), 16) % limit;
  return { below, chance: (percent) => below(100) < percent, pick: (items) => items[below(items.length || 1)] };
}

const hashesOn = (path) =>
  Object.fromEntries(
    Object.entries(fs.existsSync(path) ? treeOf(path) : {}).flatMap(([name, kind]) =>
      kind.startsWith("file ") ? [[name, kind.slice(5)]] : [],
    ),
  );

function edit({ clone, name, random }) {
  const paths = [0, 1].map(() => `${random.pick(["x", "y"])}/${random.below(3)}`);
  const text = `row ${random.below(2 ** 30)} of ${name}`;
  if (random.chance(20)) fs.rmSync(clone.place.path(name, paths[1]), { force: true });
  clone.place.write({ [`${name}/${paths[0]}`]: text });
  return { [paths[0]]: sha256(text) };
}

/** Notes the copies that naming a remote asks for. A tied artifact is never named with another. */
function ask({ world, clone, name, random }, everything = false) {
  if (!random.chance(20)) return undefined;
  const remote = name === "secret" && !everything ? "vault" : random.pick(REMOTES);
  const note = () => {
    for (const artifact of world.stateOf(clone).values())
      if (everything ? artifact.name !== "secret" : artifact.name === name)
        for (const { facts } of artifact.versions.values()) world.asked.add(`${facts.digest} ${remote}`);
  };
  world.afterStep.push(note);
  return remote;
}

const someVersion = ({ world, clone, name, random }, keep = () => true) =>
  random.pick([...(world.stateOf(clone).get(name)?.versions.values() ?? [])].filter(keep));

async function snapshot(step, merge) {
  const { world, clone, name, random, task } = step;
  const edited = edit(step);
  const push = random.chance(70);
  const options = {
    name,
    merge,
    push,
    remote: push ? ask(step) : undefined,
    stage: random.chance(30) ? "prod" : undefined,
  };
  try {
    const { content } = await clone.registry.snapshot({ ...options, ...task });
    if (options.remote) world.asked.add(`${content} ${options.remote}`);
    step.afterwards = () => expect(world.contents.get(content).files).toMatchObject(edited);
  } finally {
    world.saving = { name, remote: options.remote };
  }
}

export async function pull({ world, clone, random, task }) {
  const options = { prune: true, tagsOnly: random.chance(50), ...task };
  try {
    await clone.registry.pull(options);
  } catch (error) {
    if (error.code !== "conflict") throw error;
    // Two clones used one number. This one does as the hint says.
    clone.place.git("tag", "-d", ...[.../git tag -d ([^)]*)\)/.exec(error.hint)[1].matchAll(/[^' ]+/g)].flat());
    return pull({ world, clone, random, task });
  }
  await world.checkAgrees(clone);
}

export const STEPS = {
  snapshot: [16, (step) => snapshot(step, false)],
  merge: [7, (step) => snapshot(step, true)],
  assign: [
    9,
    (step) => {
      const { clone, name, random, task } = step;
      const [version, push] = [someVersion(step)?.name ?? "latest", random.chance(70)];
      return clone.registry.assign({
        name,
        version,
        stage: random.pick(["dev", "prod"]),
        push,
        remote: push ? ask(step) : undefined,
        ...task,
      });
    },
  ],
  deregister: [
    4,
    (step) =>
      step.clone.registry.deprecate({
        name: step.name,
        version: someVersion(step)?.name ?? "v0.0.1",
        push: step.random.chance(60),
        ...step.task,
      }),
  ],
  registerAgain: [
    3,
    async (step) => {
      const version = someVersion(step, ({ active }) => !active);
      const again = { name: step.name, ref: version?.commit, push: step.random.chance(60), ...step.task };
      if (version)
        await step.clone.registry
          .register(again)
          .catch((error) => error.code === "missing_data" || Promise.reject(error));
    },
  ],
  delete: [
    6,
    (step) => {
      const { clone, name, task } = step;
      return clone.registry.deprecate({
        name,
        version: someVersion(step)?.name ?? "v0.0.1",
        delete: true,
        force: true,
        push: true,
        ...task,
      });
    },
  ],
  deleteWithGit: [
    2,
    ({ world, name, random }) => {
      const version = random.pick([...(world.artifacts.get(name)?.versions.values() ?? [])]);
      // Nobody can know that a tag arrived if its push was killed, and it is deleted unseen and without a trace.
      if (!version || world.clones.some(({ unsure }) => unsure) || !fs.existsSync(world.origin.dir)) return;
      world.origin.git("tag", "-d", ...[...version.events, ...version.stageEvents].map(({ tag }) => tag));
    },
  ],
  fetchWithGit: [3, ({ clone }) => clone.place.spawn("git", ["fetch", "--quiet", "--tags"]).done],
  push: [
    12,
    (step) => {
      const everything = step.random.chance(70);
      return step.clone.registry.push({
        specs: everything ? [] : [step.name],
        remote: ask(step, everything),
        ...step.task,
      });
    },
  ],
  pull: [16, pull],
  pullWithoutPruning: [3, ({ clone, task }) => clone.registry.pull({ tagsOnly: true, ...task })],
  get: [
    13,
    async (step) => {
      const { world, clone, name, random, task } = step;
      const { label, facts } = someVersion(step, ({ active, facts }) => active && facts.digest) ?? {};
      const part = random.chance(50) ? random.pick(["x", "y"]) : undefined;
      if (!label) return;
      if (part && random.chance(70)) fs.rmSync(clone.place.path(name), { recursive: true, force: true });
      await clone.registry.get({ spec: label, globs: part && [part], force: true, ...task });
      const within = (files) => Object.entries(files).filter(([path]) => path.startsWith(part ?? ""));
      const [found, wanted] = [hashesOn(clone.place.path(name)), world.contents.get(facts.digest).files];
      expect(found)[part ? "toMatchObject" : "toEqual"](Object.fromEntries(within(wanted)));
    },
  ],
  gc: [
    6,
    async ({ clone, random, task, disturbed }) => {
      await clone.registry.gc({ grace: "0", deregistered: random.chance(50), pushed: random.chance(30), ...task });
      if (!disturbed) expect((await clone.registry.verify()).problems).toEqual([]);
    },
  ],
  remoteGc: [5, remoteGc],
  purge: [2, (step) => purge(step, someVersion(step))],
};

/** A real process is killed, with Git and all, once it has started some number of Git commands. */
async function killed(step) {
  const { world, clone, name, random } = step;
  const args = random.pick([
    ["push"],
    ["push"],
    ["snapshot", name, "--stage", "prod", "--push"],
    ["pull", "--prune"],
    ["gc", "--grace", "0"],
  ]);
  if (args[0] === "snapshot") edit(step);
  const count = 2 + random.below(args[0] === "snapshot" ? 22 : 8);
  const { child, output, done } = clone.place.spawn(process.execPath, [BIN, ...args, "-v"], { detached: true });
  child.stderr.on("data", () => {
    try {
      if (output.stderr.split("\n+ ").length >= count) process.kill(-child.pid, "SIGKILL");
    } catch {
      // It has ended.
    }
  });
  const { signal, stderr } = await done;
  expect(stderr).not.toMatch(/error\[(internal|git_failed|io_error)/);
  clone.unsure = true;
  world.saving = { name };
  // The server's half of a local push died too, which a real server's would not.
  for (const file of fs.readdirSync(world.origin.dir, { recursive: true }))
    if (file.endsWith(".lock")) fs.rmSync(world.origin.path(file));
  return signal ? "killed" : "outran the kill";
}

function away(path) {
  if (!fs.existsSync(path)) return () => {};
  fs.renameSync(path, `${path}-away`);
  return () => {
    expect(fs.existsSync(path) && fs.readdirSync(path), `nothing was made in place of ${path}`).toBe(false);
    fs.renameSync(`${path}-away`, path);
  };
}

/** Each starts a disturbance, and returns what ends it. */
const DISTURBANCES = {
  rejection({ world }) {
    fs.mkdirSync(world.origin.path("hooks"), { recursive: true });
    fs.writeFileSync(world.origin.path("hooks/pre-receive"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
    return () => world.origin.remove("hooks/pre-receive");
  },
  "no Git remote": ({ world }) => away(world.origin.dir),
  unmounted({ world, clone, random }) {
    // A clone cannot tell a remote that is gone from a new one until it has used it, or has a version that is there.
    const known = clone.place.has(".git/gto/remotes") ? fs.readdirSync(clone.place.path(".git/gto/remotes")) : [];
    const hasId = (key) => clone.place.read(`.git/gto/remotes/${key}`).includes("\nid ");
    return known.filter(hasId).length < REMOTES.length ? () => {} : away(join(world.box.root, random.pick(REMOTES)));
  },
  abort(step) {
    const [controller, { clone }] = [new AbortController(), step];
    let left = 1 + step.random.below(16);
    step.task = { signal: controller.signal };
    clone.onGit = () => --left === 0 && controller.abort();
    clone.unsure = true;
    return () => {
      clone.onGit = () => {};
    };
  },
};

/** Learns the files of versions that have just been made, whatever became of the command. */
async function learn(world, clone) {
  const { name, remote } = world.saving;
  for (const version of world.stateOf(clone).get(name)?.versions.values() ?? []) {
    const { digest } = version.facts;
    if (!digest || world.contents.has(digest)) continue;
    const files = await clone.registry.ls({ spec: version.label, sniff: false });
    world.contents.set(digest, { name, files: Object.fromEntries(files.map(({ path, sha256 }) => [path, sha256])) });
  }
  // The data of a version whose tag was rejected stays where it was sent.
  for (const digest of remote && fs.existsSync(join(world.box.root, remote, "manifests"))
    ? fs.readdirSync(join(world.box.root, remote, "manifests"))
    : [])
    if (!world.contents.has(digest)) world.asked.add(`${digest} ${remote}`);
  world.lastSaved = name;
}

/** Does one random thing, checks the world, and says what it was and how it ended. */
export async function takeStep(world, random, log) {
  const step = { world, random, clone: random.pick(world.clones), name: random.pick([...NAMES, "open"]), task: {} };
  const kind = random.chance(2)
    ? "kill"
    : random.pick(Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name)));
  step.disturbed = kind !== "kill" && random.chance(15) ? random.pick(Object.keys(DISTURBANCES)) : undefined;
  log.push(`${step.clone.name} ${kind} ${step.name} ${step.disturbed ?? ""}`);
  [world.afterStep, world.saving] = [[], undefined];
  const restore = step.disturbed && DISTURBANCES[step.disturbed](step);
  let outcome = "done";
  try {
    if (kind === "kill") outcome = await killed(step);
    else await STEPS[kind][1](step);
    outcome = step.outcome ?? outcome;
    if (kind === "pull") step.clone.unsure = false;
  } catch (error) {
    const isFreed = () =>
      world
        .noteFreed()
        .clones.some(
          (clone) =>
            (kind === "remoteGc" || kind === "purge" || clone === step.clone) && stranded(world, clone).length > 0,
        );
    const expected = [...EXPECTED, ...(step.disturbed ? WHEN_DISTURBED : isFreed() ? ["missing_data"] : [])];
    if (!(error instanceof GtoError && expected.includes(error.code))) throw error;
    outcome = error.code;
    log.push(`    ${error.message.split("\n")[0]}`);
  } finally {
    restore?.();
  }
  if (world.saving) await learn(world, step.clone);
  for (const note of world.afterStep) note();
  step.afterwards?.();
  await world.check();
  log.push(
    `    ${outcome}; published: ${[...tagsIn(world.origin.dir).keys()].filter((tag) => tag.startsWith(step.name)).join(" ")}`,
  );
  return `${kind} ${outcome}`;
}
