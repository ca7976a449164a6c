import { GtoError } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import type { StepCluster } from "../../config/cluster-settings.js";

/** A chain that is one command over whole datasets. */
export interface CommandPlan {
  readonly kind: "command";
  readonly command: string;
  /** By name: a version, a path or a bucket URL, each perhaps with globs. */
  readonly inputs: Readonly<Record<string, string>>;
  /** Files, directories or globs whose content counts as its code. */
  readonly deps: readonly string[];
  readonly params?: Readonly<Record<string, Json>>;
  /** The same with each value as YAML spelt it. */
  readonly spelt?: Json;
  /** In seconds. */
  readonly timeout?: number;
  readonly cluster?: StepCluster;
}

export const INPUT_PREFIX = "GTO_INPUT_";

export const variableOf = (input: string): string => INPUT_PREFIX + input.toUpperCase().replaceAll("-", "_");

export function assertInputNames(names: readonly string[]): void {
  for (const name of names) {
    if (!/^[\w-]+$/.test(name)) {
      throw new GtoError("usage", `The input '${name}' cannot be part of a variable's name.`, {
        hint: "Use letters, digits, '_' and '-'.",
      });
    }
    const twin = names.find((other) => other !== name && variableOf(other) === variableOf(name));
    if (twin) throw new GtoError("usage", `The inputs '${name}' and '${twin}' would both be in ${variableOf(name)}.`);
  }
}
