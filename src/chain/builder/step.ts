import { dirname, isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import * as z from "zod/mini";
import { distinct } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { checkStepCluster, type StepCluster } from "../../config/cluster-settings.js";
import { MOST_BATCH_ROWS, parseRate, RATE_EXPECTED } from "../../config/step-limits.js";
import { columnsOf, type RowSchema } from "../column-types.js";
import type { Step, StepContext, UserFunction } from "../plan.js";

/** A row of a listing. A file in a bucket has no `sha256`, and an `etag` instead. */
export interface FileRow {
  path: string;
  size: number;
  sha256: string | null;
  media_type: string;
  etag?: string;
}

type FileKey<Key> = Key extends "sha256"
  ? "file"
  : Key extends `sha256_${infer Rest}`
    ? `file_${Rest}`
    : Key extends `${infer Start}_sha256`
      ? `${Start}_file`
      : never;
type PathOf<Hash> = Hash extends readonly unknown[] ? string[] : string;
type Members<Row> = {
  [Key in keyof Row]: Row[Key] extends readonly (infer Item)[]
    ? [FileKey<keyof Item>] extends [never]
      ? Row[Key]
      : StepInput<Item>[]
    : [FileKey<keyof Row[Key]>] extends [never]
      ? Row[Key]
      : StepInput<Row[Key]>;
};

/** Beside each `sha256`, `sha256_1` or `label_sha256` comes `file`, `file_1` or `label_file`: a local path to the bytes. */
export type StepInput<Row> = Row extends unknown
  ? Members<Row> & { [Key in keyof Row as FileKey<Key>]-?: PathOf<Row[Key]> }
  : never;

/** With `files`, a step's rows have `out`, and the table then lists what was left there. */
export type Writing<Files, Row> = [Files] extends [true] ? Row & { out: string } : Row;
export type Written<Files, Out> = [Files] extends [true]
  ? Out & { out_files: { path: string; size: number; sha256: string }[] }
  : Out;

type Awaitable<T> = T | PromiseLike<T>;
/** A typed array, such as a model's Float32Array, will do for a column that is a list of numbers. */
type Given<Out> =
  Out | { [Key in keyof Out]: Out[Key] | (number[] extends Out[Key] ? ArrayBufferView & Iterable<number> : never) };
/** Returning nothing drops the row. */
export type One<Out> = Awaitable<Given<Out> | null | undefined>;
export type Many<Out> = Awaitable<Given<Out> | Iterable<Given<Out>> | AsyncIterable<Given<Out>> | null | undefined>;
/** With `batch`, a step takes an array of what it would take, and returns or yields what it would return for each. */
export type Inputs<Batch, In> = [Batch] extends [number] ? In[] : In;
export type Results<Batch, Result> = [Batch] extends [number]
  ? Awaitable<Iterable<Result> | AsyncIterable<Result>>
  : Result;

export interface StepCode<In, Out, Result, State> {
  /** The columns that the step adds, as a zod object. Every row is checked against it. */
  output: RowSchema<Out>;
  /** Runs once in each worker, before its first row, and not at all if there is nothing to do. */
  setup?(context: Omit<StepContext, "state">): Awaitable<State>;
  run(input: In, context: StepContext<State>): Result;
}

/** The options that change what a step is given. */
export interface Calling<Batch = number, Files = boolean> {
  /** The step gets an array of up to this many rows, and returns an array of as many answers. */
  batch?: Batch;
  /** Each row gets `out`, an empty directory. What the step leaves there is in the version, beside the table. */
  files?: Files;
}

export interface StepOptions<Column extends string = string> {
  /** Rows at a time: a number for work that waits on I/O, or `{ threads }` for work on the CPU. */
  parallel?: number | { threads: number };
  /** Values from outside the step's code that decide its results. Changing one runs the step again. */
  params?: Readonly<Record<string, Json>>;
  /** More files, directories or globs that count as the step's code. */
  deps?: readonly string[];
  /** Keeps finished results across edits of the code, until this changes. */
  version?: string | number;
  name?: string;
  /** The only columns that the step is given, and so the only ones whose change runs it again. */
  columns?: readonly Column[];
  /** False gives no `file`, and so fetches none. */
  fetch?: boolean;
  /** For a command: each row has a `gto_id`, and its answer is `{"gto_id": ..., "gto_answer": ...}`. */
  ids?: boolean;
  /** Seconds for one call, of a row or a batch. */
  timeout?: number;
  /** The most calls in a unit of time, over all workers. */
  rate?: `${number}/${"s" | "m" | "min" | "h"}`;
  /** What its tasks ask for when it runs on a cluster, or the name of such settings in `gto.yaml`. */
  cluster?: StepCluster;
}

/** The steps that `defineStep` made, by their `run`. */
const defined = new WeakMap<object, Pick<UserFunction, "module" | "setup" | "callers">>();

/**
 * Makes a step whose code is its own module and that module's local imports, and nothing else. Only such a step
 * can run on threads. It must be the module's default export, or the export named by `exportName`.
 */
export function defineStep<
  In,
  Out,
  Result extends Results<NoInfer<Batch>, Many<NoInfer<Out>>>,
  State = undefined,
  Batch extends number | undefined = undefined,
  Files extends boolean | undefined = undefined,
>(
  moduleUrl: string,
  code: StepCode<In, Out, Result, State> &
    Calling<Batch, Files> &
    Pick<StepOptions, "cluster"> & { exportName?: string },
): StepCode<In, Out, Result, State> & Calling<Batch, Files> & Pick<StepOptions, "cluster"> {
  const module = pathOf(moduleUrl);
  if (typeof code.run === "function")
    defined.set(code.run, { module, setup: code.setup, callers: usersFiles(stackOf(defineStep).slice(1)) });
  return Object.freeze({ exportName: "default", ...code, module });
}

/** A column of `dimensions` 32-bit floats, for `array_distance` and its kin. */
export function vector(dimensions: number): z.ZodMiniArray<z.ZodMiniNumber> {
  return z.array(z.float32()).check(z.length(dimensions));
}

function pathOf(location: string): string {
  return location.startsWith("file:") ? fileURLToPath(location) : location;
}

type Callee = (...args: never[]) => unknown;

/** The file of each call that led to `callee`, nearest first, as far as the loading of a module. */
function stackOf(callee: Callee): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, {
    prepareStackTrace: (_: Error, sites: unknown) => sites,
    stackTraceLimit: Number.POSITIVE_INFINITY,
  });
  try {
    Error.captureStackTrace(holder, callee);
    const files = holder.stack?.flatMap((site) => site.getFileName() || []) ?? [];
    const end = files.findIndex((file) => file.startsWith("node:internal/modules/"));
    return files.slice(0, end < 0 ? undefined : end).map(pathOf);
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** The file that called `callee`. */
export function callerOf(callee: Callee): string | undefined {
  return stackOf(callee)[0];
}

function usersFiles(stack: readonly string[]): string[] {
  const ours = dirname(fileURLToPath(import.meta.url));
  return distinct(stack).filter(
    (file) => isAbsolute(file) && dirname(file) !== ours && !/[\\/]node_modules[\\/]/.test(file),
  );
}

/** A wrapper may have been handed the function, so its callers count. Those who merely use a defined step do not. */
function withCallers(work: UserFunction): UserFunction {
  const made = defined.get(work.run);
  const isAsDefined = made !== undefined && made.module === work.module && made.setup === work.setup;
  const users = usersFiles(stackOf(withCallers));
  if (!isAsDefined) return { ...work, callers: users };
  const standsAlone = !users.includes(made.module ?? "") && made.callers?.every((file) => file === made.module);
  return { ...work, callers: made.callers, standsAlone };
}

export function stepOf(
  kind: Step["kind"],
  work: Step["work"],
  output: RowSchema | undefined,
  { parallel, version, batch, files, ...options }: StepOptions & Calling<number | undefined, boolean | undefined>,
): Step {
  const [concurrency, threads] =
    typeof parallel === "object"
      ? [parallel.threads, kind === "exec" ? undefined : parallel.threads]
      : [parallel, undefined];
  if (concurrency !== undefined && !(Number.isInteger(concurrency) && concurrency >= 1 && concurrency <= 1024)) {
    throw new GtoError("usage", "'parallel' must be a whole number from 1 to 1024.");
  }
  if (options.timeout !== undefined && !(options.timeout > 0))
    throw new GtoError("usage", "'timeout' must be a number of seconds.");
  if (batch !== undefined && !(Number.isInteger(batch) && batch >= 1 && batch <= MOST_BATCH_ROWS))
    throw new GtoError("usage", `'batch' must be a whole number from 1 to ${MOST_BATCH_ROWS}.`);
  const rate = options.rate === undefined ? undefined : parseRate(String(options.rate));
  if (options.rate !== undefined && rate === undefined) throw new GtoError("usage", `'rate': ${RATE_EXPECTED}.`);
  if (kind !== "exec" && typeof (work as UserFunction).run !== "function")
    throw new GtoError("usage", `${kind} takes { output, run }, where run is a function.`);
  if (kind !== "exec" || output) columnsOf(output as RowSchema);
  const { name, params, deps, columns, fetch, timeout, ids } = options;
  return {
    kind,
    work: typeof work === "string" ? work : withCallers(work),
    ids,
    output,
    concurrency,
    threads,
    name,
    params,
    deps,
    columns,
    fetch,
    timeout,
    batch,
    rate,
    files,
    cluster: checkStepCluster(options.cluster),
    version: version === undefined ? undefined : String(version),
  };
}
