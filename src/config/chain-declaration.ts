import * as z from "zod/mini";
import { isRecord, type Json } from "../base/json.js";
import { parseDuration } from "../registry/times.js";
import type { AnnotationFile } from "./annotation-file.js";
import { readStepCluster, type StepCluster } from "./cluster-settings.js";
import { flag, oneOrMany, optional, text, wholeNumber } from "./fields.js";
import { MOST_BATCH_ROWS, parseRate, RATE_EXPECTED } from "./step-limits.js";
import type { TableOptions } from "./table-options.js";
import { tableSchema } from "./table-schema.js";

const params = optional(z.record(z.string(), z.unknown()));
const COLUMN_TYPE = /^(string|integer|number|float32|boolean|timestamp|bytes|json)(\[\d*\]){0,4}$/;
const DURATION = /^(?![0.]+\D?$)(\d+(\.\d+)?[smh]?)$/;

const timeout = optional(z.string().check(z.regex(DURATION, "expected seconds, or a duration such as 90s or 5m")));

export const execStepSchema = z.strictObject({
  exec: text,
  deps: optional(oneOrMany(text)),
  parallel: optional(wholeNumber(1, 256)),
  timeout,
  version: optional(text),
  name: optional(text),
  params,
  columns: optional(oneOrMany(text)),
  output: optional(
    z.record(
      z.string(),
      z
        .string()
        .check(
          z.regex(
            COLUMN_TYPE,
            "expected string, integer, number, float32, boolean, timestamp, bytes or json, perhaps with [] or [N]",
          ),
        ),
    ),
  ),
  fetch: optional(flag),
  ids: optional(flag),
  files: optional(flag),
  batch: optional(wholeNumber(1, MOST_BATCH_ROWS)),
  rate: optional(z.string().check(z.refine((value) => parseRate(value) !== undefined, RATE_EXPECTED))),
  cluster: z.optional(z.unknown()),
});
export const sqlStepSchema = z.strictObject({ sql: text });
export const moduleChainSchema = z.strictObject({ module: text, params });
export const commandChainSchema = z.strictObject({
  command: text,
  inputs: optional(z.record(z.string(), text, "expected names with their sources, as in {train: features@latest}")),
  deps: optional(oneOrMany(text)),
  timeout,
  params,
  cluster: z.optional(z.unknown()),
});
export const stepChainSchema = z.strictObject({
  from: text,
  as: optional(z.enum(["files", "table"], "expected files or table")),
  table: optional(tableSchema),
  steps: optional(z.array(z.unknown())),
  params,
});

type Params = Record<string, Json>;

export type DeclaredExec = Omit<z.infer<typeof execStepSchema>, "timeout" | "rate" | "params" | "cluster"> & {
  cluster?: StepCluster;
  rate?: number;
  timeout?: number;
  params?: Params;
};

export type ChainDeclaration = { readonly params: Params } & (
  | { readonly module: string }
  | {
      readonly command: string;
      readonly inputs: Readonly<Record<string, string>>;
      readonly deps: readonly string[];
      readonly timeout?: number;
      readonly cluster?: StepCluster;
      /** The parameters with each value as it was written. */
      readonly spelt: Json;
    }
  | {
      readonly from: string;
      readonly as: "files" | "table";
      readonly table?: TableOptions;
      readonly steps: readonly (DeclaredExec | { sql: string })[];
    }
);

/** Undefined for an artifact without a chain. */
export function readChain(annotationFile: AnnotationFile, name: string): ChainDeclaration | undefined {
  const entry = annotationFile.entry(name);
  if (entry?.text.chain === undefined) return undefined;
  const { yaml } = annotationFile;
  const [path, given, typed] = [[name, "chain"], entry.text.chain ?? {}, entry.typed.chain as Record<string, Json>];
  if (isRecord(given) && "module" in given)
    return { module: yaml.check(moduleChainSchema, given, path).module, params: (typed.params ?? {}) as Params };
  if (isRecord(given) && ("command" in given || "inputs" in given)) {
    const { command, inputs = {}, deps = [], timeout } = yaml.check(commandChainSchema, given, path);
    const spelt = (given.params ?? {}) as Json;
    const cluster = readStepCluster(yaml, given.cluster, [...path, "cluster"]);
    return {
      command,
      inputs,
      deps,
      timeout: secondsOf(timeout),
      cluster,
      spelt,
      params: (typed.params ?? {}) as Params,
    };
  }
  const { from, as = "files", table, steps = [] } = yaml.check(stepChainSchema, given, path);
  if (table) yaml.check(z.literal("table", "expected table, since the chain has 'table' options"), as, [...path, "as"]);
  return {
    from,
    as,
    table,
    params: (typed.params ?? {}) as Params,
    steps: steps.map((step, position) => {
      const at = [...path, "steps", position];
      if (isRecord(step) && "sql" in step) return yaml.check(sqlStepSchema, step, at);
      const { timeout, rate, ...rest } = yaml.check(execStepSchema, step, at);
      return {
        ...rest,
        cluster: readStepCluster(yaml, rest.cluster, [...at, "cluster"]),
        timeout: secondsOf(timeout),
        rate: rate === undefined ? undefined : parseRate(rate),
        params: ((typed.steps as Params[])[position]?.params ?? undefined) as Params | undefined,
      };
    }),
  };
}

function secondsOf(duration: string | undefined): number | undefined {
  return duration === undefined ? undefined : parseDuration(duration.replace(/\d$/, "$&s"));
}
