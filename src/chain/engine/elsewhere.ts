import type { FileSources } from "./row-files.js";
import type { RowShape, Scratch } from "./step-rows.js";

/** What the tasks of finished jobs made, as files in the step's journal. */
export interface Gathered {
  readonly kept: readonly string[];
  readonly packed: readonly string[];
  /** Lines of `{"key", "error"}`. */
  readonly failed: readonly string[];
}

/** Rows without a result. */
export interface PendingRows {
  /** It has `count` lines, each a key and then a row. */
  readonly path: string;
  readonly count: number;
  readonly shape: RowShape;
  readonly files: FileSources;
  /** Journals whose answers need an audit, which is for the tasks to do. */
  readonly held: readonly string[];
  readonly space: Scratch;
}

/** A step's jobs. Either call that waits for one may end the run by throwing. */
export interface Elsewhere {
  /** Waits for the jobs that an earlier run left open, and gives what they made. What other jobs have goes into the journal too. */
  pickUp(): Promise<Gathered | undefined>;
  /** Whether the step's code must not run here. */
  isPlaced(): Promise<boolean>;
  send(rows: PendingRows): Promise<Gathered>;
}
