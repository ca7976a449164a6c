import { setImmediate } from "node:timers/promises";

export interface Progress {
  /** What is being done, such as `Storing` or `Uploading`. */
  readonly phase: string;
  readonly unit: "bytes" | "rows";
  readonly done: number;
  readonly total: number;
  /** What else there is to say, such as what a job's tasks are doing. With a `total` of 0 it is all there is. */
  readonly detail?: string;
}

/** What every long call accepts. */
export interface Task {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

/** Starts a phase. The returned function counts finished work, and throws once the task is aborted. */
export function startPhase(
  task: Task,
  phase: string,
  total: number,
  unit: Progress["unit"] = "bytes",
): (amount: number) => void {
  let done = 0;
  return (amount) => {
    task.signal?.throwIfAborted();
    done += amount;
    task.onProgress?.({ phase, unit, done: Math.min(done, total), total });
  };
}

/** Lets signals and timers through in the middle of synchronous work. */
export async function breathe(task: Task): Promise<void> {
  await setImmediate();
  task.signal?.throwIfAborted();
}

/** The reason of an abort that came from the terminal, which has told child processes too. */
export const CTRL_C = Object.assign(new Error("This operation was aborted"), { name: "AbortError" });

/** The reason of an abort that ends only this process, as at a shutdown. What runs elsewhere goes on. */
export const TERMINATED = Object.assign(new Error("This operation was aborted"), { name: "AbortError" });
