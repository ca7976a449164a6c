import * as z from "zod/mini";
import { GtoError } from "../base/errors.js";
import { isRecord } from "../base/json.js";
import { didYouMean } from "../base/wording.js";
import { isDuration, parseDuration } from "../registry/times.js";
import { oneOrMany, optional, text, wholeNumber } from "./fields.js";
import type { YamlFile } from "./yaml-file.js";

/** What each task of a job asks of a cluster. None of it decides a step's results. */
export interface ClusterSettings {
  readonly partition?: string;
  readonly account?: string;
  readonly cpus?: number;
  /** With a unit, as in `16G`. */
  readonly memory?: string;
  /** A number, perhaps after a type, as in `a100:2`. */
  readonly gpus?: number | string;
  /** As in `90m`, `2h` or `1-12:00:00`. */
  readonly time?: string;
  /** The most tasks that run at once. */
  readonly tasks?: number;
  /** Lines of bash that each task runs first. */
  readonly setup?: string | readonly string[];
  /** Further options of `sbatch`, one an item. */
  readonly options?: string | readonly string[];
}

/** A step's own settings, or the name of some in `gto.yaml`. */
export type StepCluster = ClusterSettings | string;

export const MOST_SHARDS = 100_000;

/** The options by which a job is found, followed and logged. */
const RESERVED = "array job-name output error open-mode chdir wait wrap test-only help usage version".split(" ");
const RESERVED_LETTERS = /^-[HOQsv]*[aJoeDWhV]/;

/** Undefined for a size without a unit, which Slurm takes for megabytes and people for gigabytes. */
export function megabytesOf(size: string): number | undefined {
  if (size === "0") return 0;
  const [, count, unit = ""] = /^(\d+(?:\.\d+)?) ?([MGT])(?:i?B?)$/i.exec(size) ?? [];
  return count ? Math.ceil(Number(count) * 1024 ** "MGT".indexOf(unit.toUpperCase())) : undefined;
}

/** Undefined for `30` and `10:00`, which Slurm reads as minutes, and people as seconds and hours. */
export function minutesOf(time: string): number | undefined {
  const [, days = 0, hours, minutes = 0, seconds = 0] =
    /^(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)$/.exec(time) ?? /^(\d+)-(\d+)(?::([0-5]\d))?$/.exec(time) ?? [];
  const byClock = Number(days) * 1440 + Number(hours) * 60 + Number(minutes) + Number(seconds) / 60;
  const total = isDuration(time) ? parseDuration(time) / 60 : byClock;
  return total > 0 && total < 2 ** 31 ? Math.ceil(total) : undefined;
}

/** An option as one argument, also if it was written as `--qos high`, `-C gpu` or `--constraint="a|b"`. */
export function argumentOf(option: string): string {
  const joined = option.replace(/^(--[\w-]+)\s+/, "$1=").replace(/^(-[a-z])\s+/i, "$1");
  return joined.replace(/^(--[\w-]+=|-[a-z])(["'])((?:(?!\2).)*)\2$/i, "$1$3");
}

function optionProblem(option: string): string | undefined {
  if (!/^--?[a-z]/i.test(option)) return "expected an option with its value, such as --qos=high";
  if (/\s--[a-z]|^[\w-]+\s+-[a-z]/i.test(option)) return "expected one option an item, as in [--qos=high, --exclusive]";
  // sbatch takes any start of an option's name for it.
  const name = /^--([\w-]+)/.exec(option)?.[1];
  const isReserved = name ? RESERVED.some((each) => each.startsWith(name)) : RESERVED_LETTERS.test(option);
  return isReserved ? `${option.split(/[=\s]/)[0]} cannot be set, since gto needs it to follow the job` : undefined;
}

const line = text.check(z.refine((value) => !value.includes("\0"), "expected text without a NUL"));
const checked = (isValid: (value: string) => boolean, expected: string): z.ZodMiniType<string | undefined> =>
  optional(z.string().check(z.refine(isValid, expected)));

export const clusterSchema = z.strictObject({
  partition: optional(line),
  account: optional(line),
  cpus: optional(wholeNumber(1, 65_000)),
  memory: checked((size) => megabytesOf(size) !== undefined, "expected a size with its unit, such as 500M or 16G"),
  gpus: checked((gpus) => /^([\w.-]+:)?\d{1,4}$/.test(gpus), "expected a number, or a type and one, such as a100:2"),
  time: checked((time) => minutesOf(time) !== undefined, "expected a duration, such as 90m, 2h or 1-12:00:00"),
  tasks: optional(wholeNumber(1, MOST_SHARDS)),
  setup: optional(oneOrMany(line)),
  options: optional(
    oneOrMany(
      line.check(z.refine((option) => !optionProblem(option), { error: ({ input }) => optionProblem(String(input)) })),
    ),
  ),
});

/** The `cluster` key of a step or a command, which stands at `path`. */
export function readStepCluster(file: YamlFile, given: unknown, path: readonly PropertyKey[]): StepCluster | undefined {
  if (given === undefined || given === null) return undefined;
  return typeof given === "string" ? file.check(text, given, path) : file.check(clusterSchema, given, path);
}

/** The same from a program, held to the same rules. */
export function checkStepCluster(given: StepCluster | undefined): StepCluster | undefined {
  if (given === undefined || typeof given === "string") return given;
  if (!isRecord(given)) throw new GtoError("usage", "'cluster' must be settings, or the name of some in gto.yaml.");
  const spelt = Object.entries(given).map(([key, value]) => [key, typeof value === "number" ? String(value) : value]);
  const { data, error } = clusterSchema.safeParse(Object.fromEntries(spelt));
  const [issue] = error?.issues ?? [];
  if (issue?.code === "unrecognized_keys") {
    const [[key = ""], keys] = [issue.keys, Object.keys(clusterSchema.shape)];
    throw new GtoError("usage", `'cluster' has no key '${key}'.`, {
      hint: `${didYouMean(key, keys)}Keys here: ${keys.join(", ")}.`,
    });
  }
  if (!issue) return data;
  const problem = issue.code === "invalid_type" ? "expected text or a number" : issue.message;
  throw new GtoError("usage", `'cluster.${issue.path.join(".")}': ${problem}.`);
}
