import type { Json } from "../../base/json.js";
import type { Column } from "../../registry/facts.js";
import type { Imported } from "../code/run-time-imports.js";
import type { Changes } from "../code/step-files.js";
import type { FileSource } from "../shards/shard-format.js";
import type { CommandPlan } from "./command-plan.js";

export interface ShippedInput {
  readonly name: string;
  /** A directory's and a bucket's files are listed in the job, at `listingOf`. */
  readonly source: Exclude<FileSource, { kind: "carried" }> | { readonly kind: "carried"; readonly digest: string };
  /** What picks the files from a store's version. */
  readonly glob?: string;
}

export const listingOf = (input: string): string => `inputs/${input}`;

/** The `work` of a command's job, which has one shard. */
export interface CommandWork {
  readonly plan: CommandPlan;
  /** From the top of the work tree. */
  readonly root: string;
  readonly params: Readonly<Record<string, Json>>;
  readonly hashes: readonly (readonly [name: string, hash: string])[];
  readonly inputs: readonly ShippedInput[];
  readonly retries: number;
}

/** What its task leaves. The files are in the job's store. */
export interface CommandOutcome {
  readonly digest: string;
  readonly metrics: Readonly<Record<string, number>>;
  readonly schema?: readonly Column[];
  readonly imported: Imported;
  /** Of its code, while it ran. */
  readonly changes: Changes;
}
