// A shard is a few parts, each a header that says where the files of its rows are, and then those rows.

import type { Whereabouts } from "../../tables/file-set.js";
import type { RowShape } from "../engine/step-rows.js";
import type { ShippedStep } from "./shipped-step.js";

/** Where tasks get the files of one of a chain's sources. */
export type FileSource =
  | Exclude<Whereabouts, { kind: "version" }>
  /** The packs of the data remote of this name or, without one, of the store in a directory. */
  | ({ readonly kind: "store"; readonly label: string; readonly digest: string } & (
      | { readonly remote: string }
      | { readonly directory: string }
    ))
  /** Copied into the job, since tasks can reach them nowhere else. */
  | { readonly kind: "carried" };

/** `hash` is an etag in a bucket. `at` is, for a store, which of the header's `packs`; for what is carried, an offset. */
export type ShardFile = readonly [source: number, path: string, size: number, hash: string, at: number];

export interface PartHeader {
  readonly files: readonly ShardFile[];
  readonly packs: readonly (readonly string[])[];
}

/** The `work` of a job of rows. */
export interface RowsWork {
  readonly step: ShippedStep;
  readonly shape: RowShape;
  readonly sources: readonly FileSource[];
  /** What a row whose file is in no source is told. */
  readonly listed: readonly string[];
  readonly retries: number;
  /** How many tasks share the step's rate. */
  readonly lanes: number;
}

export const partPath = (shard: number, part: number): string => `shards/${shard}.${part}`;
