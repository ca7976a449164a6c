import type { Json } from "../base/json.js";
import type { StepCluster } from "../config/cluster-settings.js";
import type { Row } from "../tables/row-json.js";
import type { Source } from "../tables/source.js";
import type { RowSchema } from "./column-types.js";

export interface StepContext<State = unknown> {
  /** What `setup` returned in this worker. */
  readonly state: State;
  readonly params: Readonly<Record<string, Json>>;
  /** The thread's index, from 0, for choosing a GPU. It is 0 without threads. */
  readonly worker: number;
}

export interface UserFunction {
  run(row: never, context: StepContext<never>): unknown;
  setup?(context: Omit<StepContext, "state">): unknown;
  /** The file whose code, with its local imports, is this step's. */
  readonly module: string | undefined;
  /** The other files that had a hand in making the step, and so may have passed it code. */
  readonly callers?: readonly string[];
  /** Set by `defineStep`: the export of `module` that a thread can load. */
  readonly exportName?: string;
  /** Whether loading that export gives this very function, and runs no chain. */
  readonly standsAlone?: boolean;
}

/** User code that is run once for each distinct row. */
export interface Step {
  readonly kind: "map" | "gen" | "agg" | "exec";
  /** A shell command, or a function. */
  readonly work: string | UserFunction;
  /** Always set for a function. Without it, a command's columns are inferred from its answers. */
  readonly output?: RowSchema;
  /** The declared columns that may be absent from a row, but not from all. */
  readonly expected?: readonly string[];
  /** Whether a command gets an id with each row, and names it in its answer. */
  readonly ids?: boolean;
  readonly name?: string;
  /** Keeps finished results across edits of the code, until this changes. */
  readonly version?: string;
  readonly params?: Readonly<Record<string, Json>>;
  /** Files, directories or globs whose content counts as the step's code. */
  readonly deps?: readonly string[];
  /** The only columns that the step sees, and so the only ones whose change runs it again. */
  readonly columns?: readonly string[];
  /** False gives no `file`, and so fetches none. */
  readonly fetch?: boolean;
  /** Rows in flight: processes for a command, calls for a function. */
  readonly concurrency?: number;
  readonly threads?: number;
  /** Seconds for one call. */
  readonly timeout?: number;
  /** The most rows for one call, which then gets an array and answers with one. */
  readonly batch?: number;
  /** Calls a second, over all workers. */
  readonly rate?: number;
  /** Whether each row gets `out`, a directory whose files go into the version. */
  readonly files?: boolean;
  readonly cluster?: StepCluster;
}

/** A chain as data. Nothing happens until the engine is given one. */
export type Plan =
  | { readonly kind: "source"; readonly source: Source }
  | { readonly kind: "values"; readonly rows: readonly Row[]; readonly schema?: RowSchema }
  | { readonly kind: "sql"; readonly query: string; readonly inputs: Readonly<Record<string, Plan>> }
  | { readonly kind: "step"; readonly step: Step; readonly input: Plan };

/** Where a builder keeps its plan. A chain's module may use another copy of this package than the CLI's. */
export const PLAN: unique symbol = Symbol.for("gto-ts.plan");

export function inputsOf(plan: Plan): Plan[] {
  return plan.kind === "sql" ? Object.values(plan.inputs) : plan.kind === "step" ? [plan.input] : [];
}

/** Every node once, each after its inputs. */
export function nodesOf(plan: Plan, seen = new Set<Plan>()): Plan[] {
  if (!seen.has(plan)) for (const input of inputsOf(plan)) nodesOf(input, seen);
  return [...seen.add(plan)];
}

export function stepsOf(plan: Plan): Step[] {
  return nodesOf(plan).flatMap((node) => (node.kind === "step" ? node.step : []));
}

export function labelOf({ name, kind, work }: Step): string {
  return name ?? (typeof work === "string" ? work : kind);
}
