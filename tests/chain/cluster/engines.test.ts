import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { SlurmEngine } from "../../../src/chain/cluster/slurm-engine.js";
import { failure, sandbox } from "../../support/sandbox.js";
import { HAS_SLURM, startSlurm } from "../../support/slurm.js";

let slurm;
beforeAll(async () => {
  if (HAS_SLURM) slurm = await startSlurm();
});
afterAll(() => slurm?.close());

const openSlurm = (env = {}, now = Date.now) => new SlurmEngine({ env: { ...process.env, ...slurm.env, ...env }, now });

/** An array, and work that is a line of `sh` with the shard in `$1`. */
function prepare(tasks, script, { directory = "work", settings = {}, args = ["sh"] } = {}) {
  const place = sandbox().place(directory);
  const array = { name: `gto-${randomUUID()}`, directory: place.path("logs"), tasks };
  return { place, array, work: { command: ["sh", "-c", script, ...args], cwd: place.dir, settings: [settings] } };
}

const phasesOf = async (engine, array) => (await engine.state([array]))[0].tasks.map(({ phase }) => phase);
const reach = (engine, array, phases) =>
  expect.poll(() => phasesOf(engine, array), { timeout: 30_000, interval: 200 }).toEqual(phases);

describe.skipIf(!HAS_SLURM).each([["Slurm", openSlurm]])("the contract of %s", (_, open) => {
  test("each task runs its shards in turn, and any process can tell how it ended", async () => {
    const script = 'echo "shard $1"; case $1 in 2) exit 3;; 4) kill -9 $$;; esac';
    const { array, work } = prepare([[0, 1], [2, 3], [4]], script);
    const id = await open().submit(array, work);
    await reach(open(), array, ["succeeded", "failed", "lost"]);
    const [state] = await open().state([array]);
    expect(state.id).toBe(id);
    expect(state.tasks[1].reason).toBe("exit status 3");
    expect(state.tasks.slice(0, 2).map(({ log }) => readFileSync(log, "utf8"))).toEqual([
      "shard 0\nshard 1\n",
      "shard 2\n",
    ]);
  });

  test("no more tasks run than are allowed, and cancelling lets those save their work", async () => {
    const script = 'trap "sleep 0.3; touch saved; exit" TERM; touch "started-$1"; sleep 60 & wait';
    const { place, array, work } = prepare([[0, 2], [1]], script);
    await open().submit({ ...array, atOnce: 1 }, work);
    await expect.poll(() => place.has("started-0"), { timeout: 60_000 }).toBe(true);
    expect(await phasesOf(open(), array)).toEqual(["running", "waiting"]);
    await open().cancel([array]);
    await reach(open(), array, ["cancelled", "cancelled"]);
    expect(["saved", "started-1", "started-2"].map((name) => place.has(name))).toEqual([true, false, false]);
    await open().cancel([array]);
  });

  test.each(['it\'s "100%a" $(touch pwned)\r\n#SBATCH --hold\n#PBS -h', "back\\slash %j"])(
    "users' text stays text: %j",
    async (text) => {
      const settings = { setup: ["cd /", "FIRST='a  b'\nexport FIRST"], options: "--comment=$(touch pwned); 100%" };
      const script = 'printf "%s|" "$0" "$FIRST" "$PWD"';
      const { place, array, work } = prepare([[0]], script, { directory: text, settings, args: [text] });
      await open().submit(array, work);
      await reach(open(), array, ["succeeded"]);
      expect(place.read("logs/0.log")).toBe(`${text}|a  b|${place.dir}|`);
      expect(place.has("pwned")).toBe(false);
    },
  );

  test("a line of the setup that fails ends the task", async () => {
    const { place, array, work } = prepare([[0]], "touch ran", { settings: { setup: "test -e missing\ntrue" } });
    await open().submit(array, work);
    await reach(open(), array, ["failed"]);
    expect(place.read("logs/0.log")).toContain("The setup failed with status 1, at: test -e missing");
    expect(place.has("ran")).toBe(false);
  });

  test("an array that it refuses says why, and is nowhere", async () => {
    const { array, work } = prepare([[0]], "true", { settings: { partition: "none" } });
    expect(await failure(open().submit(array, work))).toMatchObject({
      code: "refused",
      message: expect.stringContaining("invalid partition"),
    });
    const large = { ...array, tasks: Array.from({ length: 9 }, (_, shard) => [shard]) };
    expect((await failure(open().submit(large, { ...work, settings: [] }))).code).toBe("limit_exceeded");
    expect(await open().state([array])).toMatchObject([{ id: undefined, tasks: [{ phase: "lost" }] }]);
    await open().cancel([array]);
  });
});

describe.skipIf(!HAS_SLURM)("Slurm", () => {
  const HELD = { settings: { options: "--hold" } };
  /** Variables that put wrappers in front of Slurm's commands. Each is a line of `sh`, in which `real` is the command. */
  function wrapped(place, wrappers) {
    for (const [name, line] of Object.entries(wrappers)) {
      const path = execFileSync("which", [name], { encoding: "utf8" }).trim();
      place.write({ [`bin/${name}`]: `#!/bin/sh\nreal() { ${path} "$@"; }\n${line}\n` });
      chmodSync(place.path("bin", name), 0o755);
    }
    return { PATH: `${place.path("bin")}:${process.env.PATH}` };
  }

  test("it gets the settings, and is misled by no variable, banner or cluster's name", async () => {
    const settings = { cpus: 2, memory: "1G", gpus: 1, time: "2h", partition: "main", account: "lab" };
    const script = 'echo "$CUDA_VISIBLE_DEVICES $SLURM_MEM_PER_NODE $SLURM_CPUS_PER_TASK $SLURM_JOB_ACCOUNT $MINE"';
    const { place, array, work } = prepare([[0]], script, { settings });
    const engine = openSlurm({
      ...wrapped(place, {
        sbatch: 'echo "Welcome to 2026"; id=$(real "$@") || exit; echo "$id;test"; echo "Quota: 80%"',
        squeue: 'echo "1|RUNNING"; real "$@"',
      }),
      ...{ SBATCH_WAIT: "1", SBATCH_ARRAY_INX: "3-5", SBATCH_EXPORT: "NONE", SBATCH_ERROR: "/dev/null", MINE: "kept" },
      ...{ SQUEUE_PARTITION: "short", SQUEUE_STATES: "PD", SQUEUE_FORMAT2: "JobID", SBATCH_PARTITION: "short" },
      ...{ SLURM_JOB_ID: "99", SLURM_ARRAY_TASK_ID: "7", SLURM_RESTART_COUNT: "50", CUDA_VISIBLE_DEVICES: "5" },
    });
    const id = await engine.submit(array, work);
    await reach(engine, array, ["succeeded"]);
    expect(place.read("logs/0.log")).toMatch(/^[01] 1024 2 lab kept\n$/);
    expect(await slurm.call("squeue", "-h", "-t", "all", "-j", id, "-o", "%l %P")).toBe("2:00:00 main");
  });

  test("a job is found by its name when sbatch got no reply, and a failing squeue loses nothing", async () => {
    const { place, array, work } = prepare([[0]], "touch ran", HELD);
    const timedOut = 'echo "error: Socket timed out on send/recv operation" >&2';
    const wrappers = { sbatch: `real "$@" >/dev/null; ${timedOut}; exit 1`, squeue: timedOut, scancel: "exit 1" };
    const broken = openSlurm(wrapped(place, wrappers));
    expect(await broken.submit(array, work)).toBeUndefined();
    expect((await failure(broken.state([array]))).code).toBe("remote_unavailable");
    const [{ id, tasks }] = await openSlurm().state([array]);
    expect(tasks).toMatchObject([{ phase: "held", reason: "JobHeldUser" }]);

    expect((await failure(broken.cancel([array]))).code).toBe("remote_unavailable");
    await slurm.call("scontrol", "release", id);
    await reach(openSlurm(), array, ["succeeded"]);
    expect(place.has("ran")).toBe(false);
  });

  test("a task that Slurm has forgotten is known by its exit status, and not by whatever has its id now", async () => {
    const { place, array, work } = prepare([[0], [1], [2]], "true", HELD);
    const id = await openSlurm().submit(array, work);
    place.write({ "logs/0.exit": "0\n", "logs/1.exit": "1\n" });
    const env = wrapped(place, { squeue: `echo "gto|another|${id}|2|RUNNING|main|None"` });
    expect(await phasesOf(openSlurm(env), array)).toEqual(["succeeded", "failed", "waiting"]);
    const later = openSlurm(env, () => Date.now() + 300_000);
    expect(await phasesOf(later, array)).toEqual(["succeeded", "failed", "lost"]);
  });

  test("without sbatch, the error says so", async () => {
    const { place, array, work } = prepare([[0]], "true");
    const error = await failure(openSlurm({ PATH: join(place.dir, "none") }).submit(array, work));
    expect(error).toMatchObject({ code: "missing_dependency", message: "Slurm's sbatch is not on the PATH." });
  });
});
