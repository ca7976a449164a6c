// Flags that several commands share, and their translation into the library's options.
import { isRecord, parseJson } from "../src/base/json.js";
import { type ChangeOptions, GtoError, type Json } from "../src/index.js";
import type { Flags, FlagValues } from "./command.js";

export const GLOBAL_FLAGS = {
  repo: { type: "string", alias: "r", describe: "The repository: a path, or any URL that Git can reach" },
  verbose: { type: "boolean", alias: "v", describe: "Print each Git command that is run" },
  traceback: { type: "boolean", alias: "tb", describe: "Print a stack trace with an error" },
  help: { type: "boolean", alias: "h", describe: "Show this help" },
} as const satisfies Flags;

export const JSON_FLAG = { json: { type: "boolean", describe: "Print JSON" } } as const satisfies Flags;
export const PLAIN_FLAG = {
  plain: { type: "boolean", describe: "Print the table without its rule" },
} as const satisfies Flags;
export const DRY_RUN_FLAG = {
  "dry-run": { type: "boolean", describe: "Print what would be done, and change nothing" },
} as const satisfies Flags;
export const REMOTE_FLAG = {
  remote: { type: "string", describe: "The data remote: a name in gto.yaml, or a URL" },
  jobs: { type: "number", describe: "How many requests to keep going with the data remote" },
} as const satisfies Flags;
export const AT_FLAG = {
  at: { type: "string", describe: "Answer as of this time, such as 2024-03-01T14:30Z" },
} as const satisfies Flags;
export const NO_CACHE_FLAG = {
  "no-cache": { type: "boolean", describe: "Keep no copy of fetched data in the local store" },
} as const satisfies Flags;
export const OVERRIDE_FLAG = {
  override: { type: "string", describe: "Go against the promotion rules, for this reason" },
} as const satisfies Flags;

export const ALLOW_FLAGS = {
  "allow-discarded": { type: "boolean", describe: "Push even if that publishes files of discarded commits" },
  "allow-purged": { type: "boolean", describe: "Push even if that brings back what a purge erased" },
} as const satisfies Flags;

export const CHANGE_FLAGS = {
  message: { type: "string", alias: "m", describe: "The tag's message" },
  sign: { type: "boolean", describe: "Sign the tags (default: Git's tag.gpgSign)" },
  push: { type: "boolean", describe: "Upload the data, then push the tags" },
  ...ALLOW_FLAGS,
  ...REMOTE_FLAG,
  ...DRY_RUN_FLAG,
  ...JSON_FLAG,
} as const satisfies Flags;

export function changeOptions(flags: FlagValues<typeof CHANGE_FLAGS>): ChangeOptions & { message?: string } {
  return {
    message: flags.message,
    sign: flags.sign,
    push: flags.push,
    allowDiscarded: flags["allow-discarded"],
    allowPurged: flags["allow-purged"],
    remote: flags.remote,
    dryRun: flags["dry-run"],
  };
}

export const SIMPLE_FLAG = {
  simple: { type: "string", choices: ["auto", "true", "false"], describe: "Leave the counter out of the tag's name" },
} as const satisfies Flags;

export function simpleOption({ simple = "auto" }: FlagValues<typeof SIMPLE_FLAG>): boolean | undefined {
  return simple === "auto" ? undefined : simple === "true";
}

export const NUMBERING_FLAGS = {
  version: { type: "string", alias: "ver", describe: "The new version, such as v1.2.3" },
  "bump-major": { type: "boolean", describe: "Raise the latest version's major number" },
  "bump-minor": { type: "boolean", describe: "Raise its minor number" },
  "bump-patch": { type: "boolean", describe: "Raise its patch number (the default)" },
} as const satisfies Flags;

export const ONE_NUMBERING = ["version", "bump-major", "bump-minor", "bump-patch"] as const;

export function numbering(flags: FlagValues<typeof NUMBERING_FLAGS>): {
  version?: string;
  bump?: "major" | "minor" | "patch";
} {
  return { version: flags.version, bump: (["major", "minor", "patch"] as const).find((part) => flags[`bump-${part}`]) };
}

export const EDIT_FLAGS = {
  commit: { type: "boolean", describe: "Commit the file, and nothing else" },
  push: { type: "boolean", describe: "Commit it, and push the branch" },
  branch: { type: "string", alias: "b", describe: "Commit to this branch, without checking it out" },
  ...DRY_RUN_FLAG,
  ...JSON_FLAG,
} as const satisfies Flags;

export function editOptions(flags: FlagValues<typeof EDIT_FLAGS>): {
  commit?: boolean;
  push?: boolean;
  branch?: string;
  dryRun?: boolean;
} {
  return { commit: flags.commit, push: flags.push, branch: flags.branch, dryRun: flags["dry-run"] };
}

function pairs(flag: string, texts: readonly string[]): [string, string][] {
  return texts.map((text) => {
    const [, key, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!key?.trim()) throw new GtoError("usage", `--${flag} takes key=value, not '${text}'.`);
    return [key.trim(), value];
  });
}

/** The value of `--metrics` or `--params`. */
export function parseObject(flag: string, text = "{}"): Record<string, Json> {
  const value = parseJson(text);
  if (isRecord(value)) return value;
  throw new GtoError("usage", `--${flag} takes a JSON object, not '${text}'.`, {
    hint: `For key=value, use --${flag.slice(0, -1)}.`,
  });
}

export function parseMetrics(texts: readonly string[] = []): Record<string, number> {
  const entries = pairs("metric", texts).map(([key, value]) => {
    if (/^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(value)) return [key, Number(value)];
    throw new GtoError("usage", `The metric ${key} must be a number, such as 0.93, not '${value}'.`, {
      hint: "Record text with --param.",
    });
  });
  return Object.fromEntries(entries);
}

/** A number or boolean gets its type only if it would be written back the same, so `007` and `1.10` stay text. */
export function parseParams(texts: readonly string[] = []): Record<string, Json> {
  const typed = (text: string): Json => {
    if (text === "true" || text === "false") return text === "true";
    return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
  };
  return Object.fromEntries(pairs("param", texts).map(([key, value]) => [key, typed(value)]));
}
