import { GtoError } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { checkStepCluster, type StepCluster } from "../../config/cluster-settings.js";
import { assertInputNames, type CommandPlan } from "../command/command-plan.js";
import { PLAN } from "../plan.js";
import type { ChainRun } from "../runs/save-chain.js";
import { type SaveOptions, save } from "./chain-ends.js";

export interface CommandOptions {
  /** By name: a version, a path or a bucket URL, each perhaps with globs. `train` is the directory `GTO_INPUT_TRAIN`. */
  inputs?: Readonly<Record<string, string>>;
  /** JSON in `GTO_PARAMS`. */
  params?: Readonly<Record<string, Json>>;
  /** More files, directories or globs that count as its code. */
  deps?: readonly string[];
  /** In seconds. */
  timeout?: number;
  /** What it asks for when it runs on a cluster, or the name of such settings in `gto.yaml`. */
  cluster?: StepCluster;
}

/** A command that has not run yet. It can also be the default export of a chain's module. */
export interface CommandChain {
  /** Runs it, unless the latest version came from the same inputs, code and parameters. */
  save(name: string, options?: SaveOptions): Promise<ChainRun>;
}

/** A shell command that makes a version of what it writes into `GTO_OUTPUT`, with the metrics in `GTO_METRICS`. */
export function fromCommand(command: string, options: CommandOptions = {}): CommandChain {
  const { inputs = {}, params, deps = [], timeout } = structuredClone(options);
  assertInputNames(Object.keys(inputs));
  const [name] = Object.entries(inputs).find(([, from]) => typeof from !== "string" || from === "") ?? [];
  if (name !== undefined)
    throw new GtoError("usage", `The input ${name} must be a spec, a path or a URL. Save a chain first.`);
  if (timeout !== undefined && !(timeout > 0))
    throw new GtoError("usage", "A timeout is a number of seconds, above 0.");
  const cluster = checkStepCluster(options.cluster);
  const plan: CommandPlan = { kind: "command", command, inputs, params, deps, timeout, cluster };
  const chain: CommandChain = { save: (artifact, given = {}) => save(plan, artifact, given) };
  return Object.assign(chain, { [PLAN]: plan });
}
