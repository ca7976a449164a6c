import type { ClusterSettings } from "../../config/cluster-settings.js";

/** Tasks that are submitted together. All of this is known beforehand, so that they can be found after any crash. */
export interface TaskArray {
  /** Letters, digits, `_`, `.` and `-`. No other array ever has it. */
  readonly name: string;
  /** For its logs, and whatever the engine has to remember. The nodes must see it too. */
  readonly directory: string;
  /** The shards that each task runs, in turn. */
  readonly tasks: readonly (readonly number[])[];
  /** The most tasks that run at once. */
  readonly atOnce?: number;
}

export interface TaskWork {
  /** A program and its arguments, to which a shard's number is added. */
  readonly command: readonly string[];
  readonly cwd: string;
  /** A later one overrides an earlier one, and adds to its `setup` and `options`. */
  readonly settings: readonly ClusterSettings[];
}

export interface TaskState {
  /**
   * `held` waits for a person, and `impossible` can never start. `ending` has no outcome yet. `failed` ended with an error
   * of its own, while `lost` was ended from outside or left no trace.
   */
  readonly phase:
    | "waiting"
    | "held"
    | "impossible"
    | "running"
    | "ending"
    | "succeeded"
    | "failed"
    | "lost"
    | "cancelled";
  /** Why it waits or how it ended, in the engine's words. It may be empty. */
  readonly reason: string;
  /** A path, which exists once the task has started. */
  readonly log: string;
}

export interface ArrayState {
  /** What people know it by. Undefined if the engine has never been seen to have it. */
  readonly id: string | undefined;
  /** One for each of the array's. */
  readonly tasks: readonly TaskState[];
}

/** A scheduler. It places and ends tasks, and is never asked what work is finished. */
export interface ClusterEngine {
  /**
   * Resolves to the array's id, or to undefined if only `state` can tell whether it was accepted. A `GtoError` means
   * that it was not, and `limit_exceeded` that one with fewer tasks may be.
   */
  submit(array: TaskArray, work: TaskWork): Promise<string | undefined>;
  /** Works from any process, and changes nothing. Throws `remote_unavailable` for as long as it cannot tell. */
  state(arrays: readonly TaskArray[], signal?: AbortSignal): Promise<ArrayState[]>;
  /** Also for arrays that have ended or were never submitted. Even if it throws, none of their tasks starts afterwards. */
  cancel(arrays: readonly TaskArray[]): Promise<void>;
}
