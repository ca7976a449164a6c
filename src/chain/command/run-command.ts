import { mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pRetry from "p-retry";
import { distinct } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import {
  listIfPresent,
  lstatIfPresent,
  makeDirectory,
  pathWithin,
  readIfPresent,
  realLocation,
} from "../../base/files.js";
import type { Environment } from "../../base/host.js";
import { ownedName } from "../../base/owner.js";
import { runShell } from "../../base/run-shell.js";
import type { Task } from "../../base/task.js";
import type { Imported } from "../code/run-time-imports.js";
import { withPythonPackage } from "../runners/python-path.js";
import { INPUT_PREFIX, variableOf } from "./command-plan.js";
import { copyInput, type InputFiles } from "./copy-input.js";
import { paramsJson } from "./params-json.js";
import type { PreparedCommand } from "./prepare-command.js";
import { readMetrics } from "./read-metrics.js";

export interface CommandJob extends Task {
  readonly prepared: Pick<PreparedCommand, "plan" | "root" | "params" | "importedAmong"> & {
    readonly inputs: readonly { readonly name: string }[];
    readonly sets: readonly InputFiles[];
  };
  /** Where the output goes. What is there is removed. */
  readonly home: string;
  /** Where the inputs are copied to. It is the caller's to remove. */
  readonly inputs: string;
  readonly env: Environment;
  readonly retries: number;
}

export type CommandResult = { readonly output: string } & (
  | { readonly metrics: Readonly<Record<string, number>>; readonly imported: Imported }
  | { readonly problem: string }
);

const TRY_AGAIN = new Error("The command failed, and has tries left.");

/** Each try starts with new copies of the inputs and an empty output. */
export function runCommand(job: CommandJob): Promise<CommandResult> {
  const attempt = async (number: number): Promise<CommandResult> => {
    const result = await tryOnce(job);
    if ("problem" in result && number <= job.retries) throw TRY_AGAIN;
    return result;
  };
  const { retries, signal } = job;
  return pRetry(attempt, { retries, signal, maxTimeout: 30_000, shouldRetry: ({ error }) => error === TRY_AGAIN });
}

async function tryOnce(job: CommandJob): Promise<CommandResult> {
  const { plan, root, params, inputs, sets } = job.prepared;
  for (const directory of [job.home, job.inputs]) rmSync(directory, { recursive: true, force: true });
  // A command that has outlived a killed run may still be writing to the place that it was given.
  const place = realLocation(join(job.home, ownedName()));
  const [output, metricsFile] = [join(place, "output"), join(place, "metrics.json")];
  makeDirectory(place);
  mkdirSync(output);
  const env = Object.fromEntries(Object.entries(job.env).filter(([name]) => !name.startsWith(INPUT_PREFIX)));
  for (const [position, { name }] of inputs.entries()) {
    env[variableOf(name)] = join(job.inputs, name);
    await copyInput(must(sets[position]), join(job.inputs, name), job);
  }
  const report = join(place, "modules");
  writeFileSync(report, "");
  const started = statSync(report).ctimeMs;
  const launch = withPythonPackage(plan.command, env, report);
  const failure = await runShell(launch.command, {
    cwd: root,
    env: { ...launch.env, GTO_OUTPUT: output, GTO_METRICS: metricsFile, GTO_PARAMS: paramsJson(params, plan.spelt) },
    signal: job.signal,
    timeout: plan.timeout,
  });
  job.signal?.throwIfAborted();
  if (failure !== undefined) return { output, problem: failure };
  if (!lstatIfPresent(output)?.isDirectory()) return { output, problem: "it left no directory at GTO_OUTPUT" };
  const read = readMetrics(metricsFile);
  if ("problem" in read) return { output, ...read };
  if (Object.keys(read.metrics).length === 0 && !holdsFile(output))
    return { output, problem: "it wrote no file into GTO_OUTPUT, and no metric to GTO_METRICS" };
  // A model may bring its own code, and the store may be in the work tree.
  const modules = distinct(readIfPresent(report)?.toString().split("\0").slice(0, -1) ?? []).filter((path) =>
    [place, job.inputs].every((directory) => pathWithin(directory, path) === undefined),
  );
  return { output, ...read, imported: job.prepared.importedAmong(modules, started) };
}

export function holdsFile(path: string): boolean {
  const stats = lstatIfPresent(path);
  return stats?.isDirectory() ? listIfPresent(path).some((name) => holdsFile(join(path, name))) : stats !== undefined;
}
