import type { Environment } from "../../base/host.js";
import type { Json } from "../../base/json.js";
import type { OutFile } from "../files/out-directory.js";
import type { SavedFiles } from "../files/written-files.js";
import type { Step } from "../plan.js";
import type { Lane } from "../runners/pace.js";
import type { Elsewhere } from "./elsewhere.js";
import type { FileSources } from "./row-files.js";
import type { StepIdentity } from "./step-identity.js";

/** What running a step's code takes, here or in a task. */
export type WorkJob = Pick<
  StepJob,
  "step" | "identity" | "params" | "journals" | "files" | "retries" | "root" | "env" | "warn"
> & { readonly lane?: Lane };

export interface StepJob {
  readonly step: Step;
  readonly identity: StepIdentity;
  readonly params: Readonly<Record<string, Json>>;
  /** Parquet files of the results that an earlier version saved. */
  readonly saved: readonly string[];
  /** Where unsaved results may be. New ones go into the first. */
  readonly journals: readonly [string, ...string[]];
  readonly files: FileSources;
  /** For a step that writes files: those of the version that `saved` is from, and those of the steps before it. */
  readonly savedFiles?: SavedFiles;
  readonly earlierFiles?: readonly OutFile[];
  /** Whether it has only the first rows, for a trial. */
  readonly isTrial?: boolean;
  /** Absent for a run that saves nothing. */
  readonly elsewhere?: Elsewhere;
  readonly retries: number;
  readonly root: string;
  readonly env: Environment;
  warn(message: string): void;
}
