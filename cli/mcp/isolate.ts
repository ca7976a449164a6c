// DuckDB cannot be interrupted inside a function, and its memory limit leaves out strings and lists. A process can be ended.
import { fork } from "node:child_process";
import { GtoError, toGtoError } from "../../src/base/errors.js";
import { endTree } from "../../src/base/kill-tree.js";
import type { Failure, Said } from "./answer.js";
import type { TableWork } from "./table-work.js";

export interface Limits {
  readonly seconds: number;
  /** Of the whole process. */
  readonly mebibytes: number;
}

export interface Job {
  readonly work: TableWork;
  readonly repo: string | undefined;
  readonly jobs: number | undefined;
  readonly mebibytes: number;
}

export interface Done extends Said {
  readonly fields: Record<string, unknown>;
}

export type Outcome = Done | { readonly failure: Failure };

/** How long a process that is told to stop has for removing its scratch files. */
export const GRACE_MS = 500;
const AT_ONCE = 2;
export const NARROW = 'Select fewer rows or columns, or name fewer files, as in "weather#prod/2024/*.csv".';

/** Runs jobs in processes of their own, a few at a time, so that the limits bound the server as a whole. */
export class Isolator {
  readonly #running = new Set<Promise<unknown>>();

  constructor(
    private readonly limits: Limits,
    private readonly env: NodeJS.ProcessEnv,
  ) {}

  async run(job: Omit<Job, "mebibytes">, signal: AbortSignal): Promise<Done> {
    while (this.#running.size >= AT_ONCE) await Promise.race(this.#running);
    signal.throwIfAborted();
    const outcome = this.#start({ ...job, mebibytes: this.limits.mebibytes }, signal);
    const ended: Promise<unknown> = outcome.catch(() => {}).then(() => this.#running.delete(ended));
    this.#running.add(ended);
    const done = await outcome;
    if ("failure" in done) throw new GtoError(done.failure.code, done.failure.message, done.failure);
    return done;
  }

  #start(job: Job, signal: AbortSignal): Promise<Outcome> {
    const { seconds } = this.limits;
    const child = fork(process.argv[1] ?? "", ["mcp-worker"], {
      env: this.env,
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    let outcome: Outcome | undefined;
    const stop = (failure: GtoError): void => {
      outcome ??= { failure };
      if (child.pid) void endTree(child.pid, GRACE_MS);
    };
    const abort = (): void => stop(toGtoError(signal.reason, signal));
    const late = new GtoError("limit_exceeded", `The query was stopped after ${seconds} s.`, {
      hint: `${NARROW} The server's --timeout raises the limit.`,
    });
    const timer = setTimeout(stop, seconds * 1000, late);
    signal.addEventListener("abort", abort);
    child.on("message", (message: Outcome) => {
      outcome ??= message;
    });
    // A process that is gone before it has its job is reported when it closes.
    child.send(job, () => {});
    return new Promise<Outcome>((resolve, reject) => {
      child.on("error", reject).on("close", (status, killer) => {
        const message = `The query's process ended without an answer (${killer ?? `status ${status}`}), perhaps for lack of memory.`;
        resolve(outcome ?? { failure: { code: "query_failed", message, hint: NARROW } });
      });
    }).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
    });
  }
}
