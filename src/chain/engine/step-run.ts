import type { Database } from "../../tables/database.js";
import { linesOf, parseRow } from "../../tables/row-json.js";
import type { WrittenFiles } from "../files/written-files.js";
import type { PackedFiles } from "../packed/packed-files.js";
import { labelOf } from "../plan.js";
import { USE_IDS } from "../runners/exec-runner.js";
import { KEY_LENGTH } from "./step-items.js";
import type { StepJob } from "./step-job.js";
import type { StepTable } from "./step-table.js";
import type { StepWork } from "./step-work.js";

export const OUT_OF_STEP = `its worker's answers were not in step with the rows. ${USE_IDS}`;
/** JavaScript accepts JSON that DuckDB does not, such as half of a surrogate pair. */
export const NOT_UNICODE = "its output is not valid Unicode text";
export const MOST_FAILURES_KEPT = 1000;

export interface RowFailure {
  step: string;
  /** The row's path, or else the start of its JSON. */
  row: string;
  error: string;
}

/** One step, while it runs. */
export interface Run {
  readonly database: Database;
  readonly job: StepJob;
  readonly table: StepTable;
  readonly work: StepWork;
  readonly results: string;
  readonly packed: PackedFiles;
  readonly written: WrittenFiles | undefined;
  /** The condition that a row has no result. */
  readonly pending: string;
  /** A table of the keys whose answers failed an audit. */
  readonly doubted: string;
  /** A table of `key, error` for the rows that failed in tasks elsewhere. */
  readonly failedElsewhere: string;
  readonly failures: Map<string, RowFailure>;
}

export function addFailure({ job, failures }: Run, key: string, row: string, error: string): void {
  if (failures.size >= MOST_FAILURES_KEPT || failures.has(key)) return;
  const { path } = parseRow(row, { fields: [] });
  const name = typeof path === "string" ? path : row.replace(/,"gto_rows":.*/s, "}").slice(0, 200);
  failures.set(key, { step: labelOf(job.step), row: name, error });
}

/** Gives a reason to the rows that meet a condition and have none. */
export async function explain(
  run: Run,
  condition: string,
  reasonOf: (key: string) => string | undefined,
): Promise<void> {
  const path = run.database.newFile(".txt");
  await run.table.writeRows(condition, path);
  for await (const lines of linesOf(path))
    for (const line of lines) {
      const [key, row] = [line.slice(0, KEY_LENGTH), line.slice(KEY_LENGTH)];
      const error = reasonOf(key);
      if (error) addFailure(run, key, row, error);
    }
}
