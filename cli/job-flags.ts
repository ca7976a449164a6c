import type { GatherJobsOptions } from "../src/index.js";
import type { Flags, FlagValues } from "./command.js";
import { CHANGE_FLAGS, changeOptions } from "./flags.js";

export const VIA_FLAG = {
  via: { type: "string", describe: "Where jobs are: a data remote, or a shared directory (default: the local store)" },
} as const satisfies Flags;

export const GATHER_FLAGS = {
  ...VIA_FLAG,
  "allow-errors": { type: "boolean", describe: "Save a version without the rows that failed" },
  limit: { type: "number", describe: "Try this many rows and show them. No version is saved" },
  ...CHANGE_FLAGS,
} as const satisfies Flags;

export function gatherOptions(flags: FlagValues<typeof GATHER_FLAGS>): GatherJobsOptions {
  return { via: flags.via, allowErrors: flags["allow-errors"], limit: flags.limit, ...changeOptions(flags) };
}
