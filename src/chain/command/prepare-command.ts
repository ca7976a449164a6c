import { isAbsolute } from "node:path";
import { GtoError } from "../../base/errors.js";
import { pathWithin } from "../../base/files.js";
import type { Json } from "../../base/json.js";
import type { FileSet } from "../../tables/file-set.js";
import type { Source } from "../../tables/source.js";
import type { Sources } from "../../tables/sources.js";
import { type Imported, importedAmong } from "../code/run-time-imports.js";
import { type CodeContext, type CodeFile, hashesOf, namedCode } from "../code/step-files.js";
import { shortHash } from "../engine/step-identity.js";
import { assertInputNames, type CommandPlan, variableOf } from "./command-plan.js";
import { paramsJson } from "./params-json.js";

export interface CommandInput extends Pick<Source, "from" | "place"> {
  readonly name: string;
  readonly identity: string;
}

/** A command with its inputs and its code pinned down. Getting here runs nothing. */
export interface PreparedCommand {
  readonly plan: CommandPlan;
  /** For a chain declared as a module, the hash of that module. */
  readonly module?: string;
  readonly root: string;
  readonly params: Readonly<Record<string, Json>>;
  /** The hash of all that the output depends on, but for the inputs' content. */
  readonly definition: string;
  readonly inputs: CommandInput[];
  /** One for each input. */
  readonly sets: readonly FileSet[];
  readonly code: readonly CodeFile[];
  /** Those of the modules that it loaded which count as its code too. */
  importedAmong(paths: readonly string[], since: number): Imported;
}

/** The hash of all that its output depends on. */
export function keyOf({ definition, inputs }: PreparedCommand): string {
  return shortHash([definition, inputs.map(({ identity }) => identity)]);
}

/** By name, so that the order in which they were written changes nothing. */
export function inputsOfCommand(plan: CommandPlan, sources: Sources): (Source & { name: string })[] {
  assertInputNames(Object.keys(plan.inputs));
  return Object.entries(plan.inputs)
    .map(([name, from]) => ({ name, ...sources.sourceOf(from, "files") }))
    .sort((a, b) => (variableOf(a.name) < variableOf(b.name) ? -1 : 1));
}

export async function prepareCommand(
  plan: CommandPlan,
  sources: Sources,
  shared: Readonly<Record<string, Json>>,
  context: CodeContext,
): Promise<PreparedCommand> {
  const [inputs, sets]: [CommandInput[], FileSet[]] = [[], []];
  for (const { name, from, place } of inputsOfCommand(plan, sources)) {
    const set = await sources.resolve({ from, place });
    // A whole version is not listed for this, since `status` would have to fetch it.
    if ((place === "storage" || set.glob !== undefined) && (await set.files()).length === 0)
      throw new GtoError("not_found", `The input ${name}, ${from}, has no files.`);
    inputs.push({
      name,
      from: (isAbsolute(from) && pathWithin(sources.root, from)) || from,
      place,
      identity: set.identity,
    });
    sets.push(set);
  }
  const params = { ...shared, ...plan.params };
  const code = await namedCode({ label: plan.command, command: plan.command, deps: plan.deps }, context);
  const parts = inputs.map(({ name }, position) => [variableOf(name), sets[position]?.glob]);
  const values = paramsJson(params, plan.spelt, { sorted: true });
  const definition = shortHash(["command", plan.command, hashesOf(code), values, parts]);
  return {
    plan,
    root: sources.root,
    params,
    definition,
    inputs,
    sets,
    code,
    importedAmong: (paths, since) => importedAmong(paths, since, { files: code, deps: plan.deps }, context),
  };
}
