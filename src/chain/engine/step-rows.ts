import type { Database } from "../../tables/database.js";
import type { Revival } from "../../tables/row-json.js";
import type { FileFields } from "../files/file-fields.js";

export type Scratch = Pick<Database, "scratch" | "newFile" | "task">;

/** What the JSON of a step's rows does not say. It can be written as JSON. */
export interface RowShape {
  readonly revival: Revival;
  readonly fields: FileFields | undefined;
}

export interface StepRows {
  readonly shape: RowShape;
  /** The lines of a few keys, in their order. */
  linesFor(keys: readonly string[]): Promise<string[]>;
}
