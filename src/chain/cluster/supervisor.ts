import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { GtoError, hasCode, messageOf } from "../../base/errors.js";
import { type Task, TERMINATED } from "../../base/task.js";
import { counted } from "../../base/wording.js";
import type { Job, ShardState } from "../../data/jobs/job.js";
import { shortHash } from "../engine/step-identity.js";
import { type Attempt, saveAttempt, stopAttempt, stopOf, uniqueWord } from "./attempt.js";
import type { ArrayState, ClusterEngine, TaskWork } from "./cluster-engine.js";
import { failureText, givenUpError, reasonsOf, rowsOf, tasksIn, tasksText } from "./job-report.js";
import { dueShards, isLive, review, unsettledOf } from "./review.js";

/** The engine is asked every 2 seconds at first, and after two minutes every 30. The store tells the end sooner. */
const lookPause = (elapsed: number): number => Math.min(30_000, Math.max(2_000, elapsed / 4));
const storePause = (elapsed: number): number => Math.min(5_000, Math.max(100, elapsed / 100));

export interface Supervision extends Task {
  readonly engine: ClusterEngine;
  readonly job: Job;
  readonly attempt: Attempt;
  readonly work: TaskWork;
  /** For the directories of its arrays. */
  readonly directory: string;
  readonly atOnce?: number;
  /** Submit what is due, and do not wait. */
  readonly detach?: boolean;
  now(): number;
  sleep?(milliseconds: number): Promise<void>;
  /** Told what has become of the job. */
  tell(message: string): void;
  warn(message: string): void;
}

/** Sees a job's shards through. The store says which are done, and the engine only whether a task may still do one. */
export class Supervisor {
  #shards: ShardState[] = [];
  #arrays: ArrayState[] = [];
  #isPickUp: boolean;
  #saved = "";
  readonly #asked: string;
  /** By topic, the last thing that was said. */
  readonly #said = new Map<string, string>();

  constructor(private readonly given: Supervision) {
    this.#isPickUp = given.attempt.arrays.length > 0;
    this.#asked = shortHash(given.work.settings);
  }

  /** An abort cancels the job, unless its reason is `TERMINATED`. */
  async run(): Promise<"done" | "waiting"> {
    const { signal, job, warn } = this.given;
    try {
      return await this.#follow();
    } catch (error) {
      if (!signal?.aborted) throw error;
      if (signal.reason === TERMINATED) warn(`The job of ${job.chain} goes on. 'gto run' picks it up.`);
      else
        await this.#stop().then(
          () => warn(`The job of ${job.chain} is cancelled. What was finished is kept.`),
          (failure) => warn(messageOf(failure)),
        );
      throw error;
    }
  }

  async #follow(): Promise<"done" | "waiting"> {
    const { job, attempt, signal, detach, now } = this.given;
    const sleep = this.given.sleep ?? ((time: number) => setTimeout(time, undefined, { signal }));
    const started = now();
    let [nextLook, hasSent] = [started, false];
    this.#shards = await job.states();
    while (this.#shards.some(({ state }) => state !== "done")) {
      signal?.throwIfAborted();
      const isDue = now() >= nextLook;
      const arrays = isDue ? await this.#look() : undefined;
      if (isDue) nextLook = now() + lookPause(now() - started);
      const reading = now();
      this.#shards = await job.states();
      const cost = now() - reading;
      if (!(await job.exists())) await this.#endRemoved();
      if (await stopOf(job, attempt)) await this.#fail(this.#cancelled(`The job of ${job.chain} was cancelled.`));
      if (this.#shards.every(({ state }) => state === "done")) break;
      if (arrays) await this.#settle(arrays);
      if (arrays && (await this.#submitDue()) && !hasSent) {
        // One look at once shows a job that can never start.
        [nextLook, hasSent] = [now(), true];
        continue;
      }
      this.#showProgress();
      if (detach) return "waiting";
      await sleep(Math.max(storePause(now() - started), 4 * cost));
    }
    attempt.arrays = [];
    await this.#save();
    return "done";
  }

  /** Undefined while the engine cannot tell, which says nothing of the job. */
  async #look(): Promise<ArrayState[] | undefined> {
    const { engine, attempt, signal } = this.given;
    try {
      const arrays = await engine.state(attempt.arrays, signal);
      this.#said.delete("silence");
      return arrays;
    } catch (error) {
      signal?.throwIfAborted();
      if (!hasCode(error, "remote_unavailable")) throw error;
      this.#once("silence", this.given.warn, `${error.message} The job is taken to go on.`);
      return undefined;
    }
  }

  async #settle(arrays: ArrayState[]): Promise<void> {
    const { engine, job, attempt, now, tell, warn } = this.given;
    const ids = arrays.flatMap(({ id }) => id ?? []).join(", ");
    if (this.#isPickUp && ids) tell(`Picked up job ${ids} of ${job.chain}: ${tasksText(this.#shards, arrays)}`);
    const look = { arrays, shards: this.#shards, now: now(), isPickUp: this.#isPickUp, asked: this.#asked };
    const { lost, givenUp, cancelled } = review(attempt, look);
    this.#isPickUp = false;
    if (cancelled) await this.#fail(this.#cancelled(`Job ${cancelled} of ${job.chain} was cancelled outside gto.`));
    // One that was never seen may have been on its way after all.
    const unseen = attempt.arrays.filter((array, position) => !unsettledOf(array) && !arrays[position]?.id);
    await engine.cancel(unseen).catch((error) => warn(messageOf(error)));
    const isKept = attempt.arrays.map((array) => unsettledOf(array) > 0);
    attempt.arrays = attempt.arrays.filter((_, position) => isKept[position]);
    this.#arrays = arrays.filter((_, position) => isKept[position]);
    await this.#save();

    if (lost[0])
      warn(
        `${job.chain} lost ${counted(lost.length, "task")} (${reasonsOf(lost)}), to be submitted again. See ${lost[0].log}`,
      );
    const live = arrays.flatMap(({ tasks }) => tasks.filter(isLive));
    if (givenUp[0] && live.length > 0 && givenUp[0] === attempt.givenUp[0]) warn(failureText(job, givenUp[0]));
    const [impossible, held] = [tasksIn(arrays, "impossible"), tasksIn(arrays, "held")];
    if (impossible.length > 0 && impossible.length === live.length) {
      const message = `Job ${ids} of ${job.chain} can never start (${reasonsOf(impossible)}), so it is cancelled.`;
      const hint = "It asks for what its partition, account or QOS does not allow. See 'time' and the other settings.";
      await this.#fail(new GtoError("refused", message, { hint }));
    }
    const release = `will not start until it is released (${reasonsOf(held)}), as with 'scontrol release ${ids}'.`;
    if (held.length > 0) this.#once("held", warn, `Job ${ids} of ${job.chain} is held, and ${release}`);
    const why = reasonsOf(tasksIn(arrays, "waiting"));
    if (why && tasksIn(arrays, "running", "ending").length === 0)
      this.#once(`waiting ${why}`, tell, `Job ${ids} of ${job.chain} is waiting: ${why}`);
  }

  /** Says whether it submitted any. */
  async #submitDue(): Promise<boolean> {
    const { job, attempt, atOnce, warn } = this.given;
    const due = dueShards(attempt, this.#shards, atOnce);
    const [first, ...others] = attempt.givenUp.filter(({ shard }) => this.#shards[shard]?.state !== "done");
    if (due.length === 0 && attempt.arrays.length === 0 && first) await this.#fail(givenUpError(job, first, others));
    if (due.length === 0) return false;
    await job.reset(due.filter((shard) => this.#shards[shard]?.problem !== undefined));
    for (let turns = 1; ; turns = Math.ceil(turns * 1.5)) {
      const count = Math.ceil(due.length / turns);
      try {
        await this.#submit(due, count);
        return true;
      } catch (error) {
        if (!hasCode(error, "limit_exceeded", "refused", "missing_dependency")) throw error;
        attempt.arrays.pop();
        await this.#save();
        if (error.code === "limit_exceeded" && count > 1) continue;
        if (attempt.arrays.length === 0) await this.#fail(error);
        this.#once("submit", warn, `${error.message} It will be tried again.`);
        return false;
      }
    }
  }

  async #submit(shards: readonly number[], count: number): Promise<void> {
    const { engine, job, attempt, work, atOnce, signal, tell } = this.given;
    signal?.throwIfAborted();
    const tasks = Array.from({ length: count }, (): number[] => []);
    for (const [position, shard] of shards.entries()) tasks[position % count]?.push(shard);
    const word = uniqueWord();
    const name = `gto-${job.chain.replace(/[^\w.-]/g, "_").slice(0, 40)}-${word}`;
    const directory = join(this.given.directory, word);
    const array = { name, directory, tasks, atOnce, asked: this.#asked, settled: [], succeededAt: {} };
    attempt.arrays.push(array);
    await this.#save();
    // Ctrl-C may have no time to wait for a slow submission.
    const stop = (): unknown => signal?.reason === TERMINATED || this.#stop().catch(() => {});
    signal?.addEventListener("abort", stop);
    const id = await engine.submit(array, work).finally(() => signal?.removeEventListener("abort", stop));
    const size = counted(count, "task") + (count < shards.length ? ` for ${shards.length} shards` : "");
    if (id) tell(`Submitted job ${id} of ${job.chain}: ${size}, with logs in ${directory}`);
    else this.given.warn(`It is not known yet whether the job ${name} was accepted.`);
  }

  #showProgress(): void {
    const { job, onProgress } = this.given;
    const { label, kind } = job.description;
    // A new phase starts the clock for the time left, which must not count the time in the queue.
    const hasBegun = this.#shards.some(({ state }) => state !== "pending");
    const rows = kind === "rows" ? rowsOf(this.#shards) : { done: 0, total: 0 };
    const detail = tasksText(this.#shards, this.#arrays);
    onProgress?.({ phase: hasBegun ? label.slice(0, 30) : "Queued", unit: "rows", ...rows, detail });
  }

  #once(topic: string, say: (message: string) => void, message: string): void {
    if (this.#said.get(topic) !== message) say(message);
    this.#said.set(topic, message);
  }

  async #save(): Promise<void> {
    const text = JSON.stringify(this.given.attempt);
    if (text !== this.#saved) await saveAttempt(this.given.job, this.given.attempt);
    this.#saved = text;
  }

  #stop(): Promise<void> {
    return stopAttempt(this.given.engine, this.given.job, this.given.attempt);
  }

  async #fail(error: GtoError): Promise<never> {
    await this.#stop().catch((failure) => this.given.warn(messageOf(failure)));
    throw error;
  }

  /** It writes no note, since the job's directory is gone. */
  async #endRemoved(): Promise<never> {
    const { engine, job, attempt, warn } = this.given;
    await engine.cancel(attempt.arrays).catch((failure) => warn(messageOf(failure)));
    throw new GtoError(
      "chain_failed",
      `The job of ${job.chain} was removed, as by a purge, so its tasks are cancelled.`,
    );
  }

  #cancelled(message: string): GtoError {
    return new GtoError("chain_failed", message, { hint: "What was finished is kept for the next run." });
  }
}
