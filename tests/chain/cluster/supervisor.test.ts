import { describe, expect, test } from "vitest";
import { GtoError } from "../../../src/base/errors.js";
import { TERMINATED } from "../../../src/base/task.js";
import { attemptUnderWay, stopAttempt } from "../../../src/chain/cluster/attempt.js";
import { Supervisor } from "../../../src/chain/cluster/supervisor.js";
import { failure, sandbox } from "../../support/sandbox.js";

/** A job of ten rows a shard, an engine and a clock, all in memory. `onTick` is called whenever the supervisor sleeps. */
function stage(count, { most = 1000, log = "/nowhere/0.log" } = {}) {
  const notes = new Map();
  const world = {
    time: 0,
    shards: Array.from({ length: count }, (_, index) => ({ index, rows: 10, state: "pending", answered: 0 })),
    sent: [],
    looks: [],
    said: [],
    progress: [],
    isDown: false,
    /** The tasks that have not ended, each with its `shards`. */
    live: () => world.sent.flatMap(({ states }) => states.filter(({ phase }) => /running|waiting/.test(phase))),
    end: (task, phase, reason = "") => Object.assign(task, { phase, reason }),
    finish(task) {
      for (const shard of task.shards) Object.assign(world.shards[shard], { state: "done", answered: 10 });
      world.end(task, "succeeded");
    },
    finishAll: () => world.live().map(world.finish),
    job: {
      chain: "my/chain",
      description: { label: "embed", kind: "rows" },
      exists: async () => true,
      states: async () => structuredClone(world.shards),
      note: async (name) => structuredClone(notes.get(name)),
      setNote: async (name, value) => void notes.set(name, JSON.parse(JSON.stringify(value))),
      reset: async (indexes) => indexes.map((index) => Object.assign(world.shards[index], { state: "pending" })),
    },
    engine: {
      async submit(array) {
        if (array.tasks.length > most) throw new GtoError("limit_exceeded", "Too many.");
        const states = array.tasks.map((shards) => ({ shards, phase: "running", reason: "", log }));
        return String(world.sent.push({ ...array, states }));
      },
      async state(arrays) {
        if (arrays.length === 0) return [];
        world.looks.push(world.time);
        if (world.isDown) throw new GtoError("remote_unavailable", "squeue failed.");
        return arrays.map(({ name, tasks }) => {
          const position = world.sent.findIndex((each) => each.name === name);
          if (position < 0) return { id: undefined, tasks: tasks.map(() => ({ phase: "lost", reason: "", log })) };
          return { id: String(position + 1), tasks: structuredClone(world.sent[position].states) };
        });
      },
      async cancel(arrays) {
        if (world.isDown && arrays.length > 0) throw new GtoError("remote_unavailable", "scancel failed.");
        const names = arrays.map(({ name }) => name);
        for (const { name, states } of world.sent)
          if (names.includes(name)) for (const task of states) world.end(task, "cancelled");
      },
    },
    async run(onTick, options = {}) {
      const fresh = { id: `a${world.sent.length}`, on: "slurm", arrays: [], losses: {}, givenUp: [] };
      return new Supervisor({
        engine: world.engine,
        job: world.job,
        attempt: (await attemptUnderWay(world.job)) ?? fresh,
        work: { settings: [] },
        directory: "/logs",
        now: () => world.time,
        async sleep(time) {
          world.time += time;
          if (world.time > 86_400_000) throw new Error("It never ends.");
          await onTick();
        },
        tell: (message) => world.said.push(message),
        warn: (message) => world.said.push(message),
        onProgress: (progress) => world.progress.push(progress),
        ...options,
      }).run();
    },
    tasks: () => world.sent.map(({ tasks }) => tasks),
  };
  return world;
}

describe("following a job", () => {
  test("an hour's job is one array, is looked at twice a minute, and ends within seconds of its tasks", async () => {
    const world = stage(3);
    expect(await world.run(() => world.time >= 3_600_000 && world.finishAll())).toBe("done");
    expect(world.tasks()).toEqual([[[0], [1], [2]]]);
    expect(world.sent[0].name).toMatch(/^gto-my_chain-\w{12}$/);
    expect(world.looks.length).toBeLessThan(135);
    expect(world.time).toBeLessThanOrEqual(3_605_000);
  });

  test("shards that an array cannot hold take turns in its tasks", async () => {
    const world = stage(7, { most: 3 });
    await world.run(world.finishAll);
    expect(world.tasks()).toEqual([
      [
        [0, 3, 6],
        [1, 4],
        [2, 5],
      ],
    ]);
  });

  test("an engine that does not answer has lost nothing, and the store still tells the end", async () => {
    const world = stage(2);
    await world.run(() => {
      world.isDown = true;
      if (world.time > 3_600_000) world.finishAll();
    });
    expect(world.sent).toHaveLength(1);
    expect(world.said.filter((line) => line.includes("squeue failed"))).toHaveLength(1);
  });

  test("progress has the rows, the tasks, and why they wait", async () => {
    const world = stage(3);
    await world.run(() => {
      const [first, second, third] = world.sent[0].states;
      if (world.time > 10_000) return world.finishAll();
      world.finish(first);
      Object.assign(world.shards[second.shards[0]], { state: "started", answered: 4 });
      world.end(third, "waiting", "Resources");
    });
    const detail = "1 of 3 shards done, 1 running, 1 waiting (Resources)";
    expect(world.progress.at(-1)).toEqual({ phase: "embed", unit: "rows", done: 14, total: 30, detail });
  });

  test.each([
    [60_000, 1],
    [200_000, 2],
  ])("a task that succeeded gets time for the store to show it: %i ms, %i arrays", async (lag, arrays) => {
    const world = stage(1);
    await world.run(() => {
      world.end(world.sent[0].states[0], "succeeded");
      if (world.time > lag) world.finish(world.sent[0].states[0]);
    });
    expect(world.sent).toHaveLength(arrays);
  });

  test("a held job is said to be so, once, and is waited for", async () => {
    const world = stage(1);
    await world.run(() => {
      const [task] = world.sent[0].states;
      return world.time < 100_000 ? world.end(task, "held", "JobHeldAdmin") : world.finish(task);
    });
    expect(world.said.slice(1)).toEqual([expect.stringMatching(/is held.*JobHeldAdmin.*scontrol release 1/)]);
  });
});

describe("tasks that end too soon", () => {
  test("a shard that saves nothing is submitted three more times, and the others are left to finish", async () => {
    const world = stage(2);
    const error = await failure(
      world.run(() => {
        for (const task of world.live()) if (task.shards[0] === 1) world.end(task, "lost", "OUT_OF_MEMORY");
        if (world.time > 600_000) world.finishAll();
      }),
    );
    expect(world.tasks()).toEqual([[[0], [1]], [[1]], [[1]], [[1]]]);
    expect(world.shards[0].state).toBe("done");
    expect(error.message).toMatch(/^Shard 1 of embed failed: it was lost 4 times \(OUT_OF_MEMORY\)\. It wrote no log/);
    expect(error.hint).toContain("'memory'");
    await world.run(world.finishAll);
    expect(world.tasks().slice(4)).toEqual([[[1]]]);
  });

  test("one that saves rows each time is submitted twenty more times", async () => {
    const world = stage(1);
    const timeOut = (task) => {
      world.shards[0].answered++;
      world.end(task, "lost", "TIMEOUT");
    };
    await failure(world.run(() => world.live().map(timeOut)));
    expect(world.sent).toHaveLength(21);
  });

  test.each(["failed", "lost"])("one that refused is not submitted again, if its task %s", async (phase) => {
    const place = sandbox().place("logs");
    place.write({ "0.log": `${"early\n".repeat(5000)}last words\n` });
    const world = stage(2, { most: 1, log: place.path("0.log") });
    const error = await failure(
      world.run(() => {
        Object.assign(world.shards[0], { state: "refused", problem: "The code differs." });
        world.end(world.sent[0].states[0], phase);
      }),
    );
    expect(world.sent).toHaveLength(1);
    const tail = `${"\n  early".repeat(14)}\n  last words`;
    expect(error.message).toBe(
      `Shard 0 of embed failed: The code differs. Its log, ${place.path("0.log")}, ends:${tail}\n1 more shard did not finish: 1.`,
    );
  });

  test("tasks that are submitted again keep to the limit of tasks at once", async () => {
    const world = stage(4);
    await world.run(
      () => {
        const [first, ...rest] = world.sent[0].states;
        world.end(first, "lost", "PREEMPTED");
        if (world.time < 60_000) return expect(world.sent).toHaveLength(1);
        for (const task of rest.slice(1)) world.finish(task);
        if (world.sent.length > 1) world.finishAll();
      },
      { atOnce: 2 },
    );
    expect(world.tasks()[1]).toEqual([[0]]);
  });

  test("one cancelled task is submitted again, but a cancelled job is not", async () => {
    const world = stage(2);
    const error = await failure(
      world.run(() => {
        const [first, second] = world.sent[0].states;
        world.end(first, "cancelled");
        if (world.sent.length > 1) world.end(second, world.time < 60_000 ? "ending" : "cancelled");
      }),
    );
    expect(error.message).toBe("Job 1 of my/chain was cancelled outside gto.");
    expect(world.tasks()).toEqual([[[0], [1]], [[0]]]);
    expect(world.live()).toEqual([]);
  });
});

describe("leaving a job", () => {
  test("a run that is killed before or after any write or submission leaves each shard to one task", async () => {
    for (let point = 0; point < 8; point++) {
      const world = stage(2);
      let left = point;
      const mayDie = () => {
        if (left-- === 0) throw new Error("killed");
      };
      const mortal = (call) => async (first, second) => {
        mayDie();
        const result = await call(first, second);
        mayDie();
        return result;
      };
      const engine = { ...world.engine, submit: mortal(world.engine.submit) };
      const job = { ...world.job, setNote: mortal(world.job.setNote) };
      expect((await failure(world.run(world.finishAll, { engine, job }))).message).toBe("killed");
      expect(await world.run(world.finishAll)).toBe("done");
      expect(world.tasks()).toEqual([[[0], [1]]]);
    }
  });

  test("detaching never waits, and each time submits only what is due", async () => {
    const world = stage(2);
    const detach = () => world.run(() => expect.fail("it waited"), { detach: true });
    expect([await detach(), await detach()]).toEqual(["waiting", "waiting"]);
    world.finish(world.sent[0].states[0]);
    world.end(world.sent[0].states[1], "cancelled");
    expect(await detach()).toBe("waiting");
    world.finishAll();
    expect(await detach()).toBe("done");
    expect(world.tasks()).toEqual([[[0], [1]], [[1]]]);
  });

  test.each([
    ["an abort cancels it", undefined, false, 0, /is cancelled/],
    ["the end of the process does not", TERMINATED, false, 2, /goes on/],
    ["an abort says so if it cannot", undefined, true, 2, /may still be running/],
  ])("%s", async (_, reason, isDown, live, words) => {
    const [world, control] = [stage(2), new AbortController()];
    const abort = () => {
      world.isDown = isDown;
      control.abort(reason);
    };
    await failure(world.run(abort, { signal: control.signal }));
    expect(world.live()).toHaveLength(live);
    expect(world.said.at(-1)).toMatch(words);
  });

  test.each([0, 1])(
    "a task that failed is submitted again once the settings are others, after %i looks",
    async (looks) => {
      const world = stage(2);
      await world.run(world.finishAll, { detach: true });
      world.end(world.sent[0].states[0], "failed", "exit status 127");
      if (looks > 0) await world.run(world.finishAll, { detach: true });
      expect(world.sent).toHaveLength(1);
      expect(await world.run(world.finishAll, { work: { settings: [{ setup: "true" }] } })).toBe("done");
      expect(world.tasks()).toEqual([[[0], [1]], [[0]]]);
    },
  );

  test("a task that refused an edit is submitted again by a run that has the job's code", async () => {
    const world = stage(1);
    await world.run(world.finishAll, { detach: true });
    world.shards[0].state = "refused";
    world.end(world.sent[0].states[0], "failed");
    expect(await world.run(world.finishAll)).toBe("done");
  });

  test("a run whose job is removed cancels its tasks", async () => {
    const world = stage(2);
    const error = await failure(world.run(() => Object.assign(world.job, { exists: async () => false })));
    expect([error.message, world.live(), world.sent.length]).toEqual([expect.stringMatching(/was removed/), [], 1]);
  });

  test("a run ends when another process cancels its job", async () => {
    const world = stage(2);
    const cancel = async () => stopAttempt(world.engine, world.job, await attemptUnderWay(world.job));
    expect((await failure(world.run(cancel))).message).toBe("The job of my/chain was cancelled.");
    expect(world.sent).toHaveLength(1);
  });
});
