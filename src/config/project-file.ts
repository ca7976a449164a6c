import * as z from "zod/mini";
import { distinct } from "../base/collections.js";
import { isRecord } from "../base/json.js";
import { didYouMean } from "../base/wording.js";
import { wordProblem } from "../registry/names.js";
import { parseBounds, type Rule } from "../registry/policy.js";
import { clusterSchema } from "./cluster-settings.js";
import { flag, oneOrMany, optional, text, wholeNumber, word } from "./fields.js";
import { PROJECT_FILE } from "./files.js";
import type { LayeredRemote, Project, SingleRemote } from "./project.js";
import { ADDRESSINGS, ENCRYPTIONS, MOST_JOBS } from "./project.js";
import { YamlFile } from "./yaml-file.js";

const oneOf = <const Word extends string>(words: readonly Word[]): z.ZodMiniType<Word> =>
  z.enum(words, `expected ${words.join(" or ")}`);

export const singleRemoteSchema = z.strictObject({
  url: text,
  endpoint: optional(text),
  region: optional(text),
  profile: optional(text),
  addressing: optional(oneOf(ADDRESSINGS)),
  payer: optional(oneOf(["requester"])),
  sse: optional(oneOf(ENCRYPTIONS)),
  kms: optional(text),
  account: optional(text),
  anonymous: optional(flag),
  jobs: optional(wholeNumber(1, MOST_JOBS)),
});

export const layeredRemoteSchema = z.strictObject({ read: oneOrMany(text), write: optional(oneOrMany(text)) });

const bounds = z.pipe(
  z
    .string()
    .check(z.refine((value) => parseBounds(value) !== undefined, 'expected a comparison in quotes, such as ">= 0.9"')),
  z.transform((value: string) => parseBounds(value) ?? []),
);

export const ruleSchema = z.strictObject({
  artifacts: optional(oneOrMany(text)),
  after: optional(oneOrMany(word("stage"))),
  metrics: optional(z.record(z.string(), bounds)),
  signed: optional(flag),
});

export const projectSchema = z.strictObject({
  store: optional(text),
  remotes: optional(z.record(z.string(), z.unknown())),
  policy: optional(z.record(z.string(), z.unknown())),
  clusters: optional(z.record(z.string(), z.unknown())),
});

export function parseProjectFile(bytes: Uint8Array): Project {
  const file = new YamlFile(PROJECT_FILE, bytes);
  // Keys that start with a dot or an underscore are a place for anchors.
  const given = isRecord(file.text)
    ? Object.fromEntries(Object.entries(file.text).filter(([key]) => !/^[._]/.test(key)))
    : file.text;
  const { store, remotes = {}, policy = {}, clusters = {} } = file.check(projectSchema, given ?? {});
  const names = file.keysAt("remotes").filter((name) => Object.hasOwn(remotes, name));
  return {
    store,
    remotes: new Map(
      distinct([...names, ...Object.keys(remotes)]).map((name) => [name, readRemote(file, name, remotes)]),
    ),
    policy: new Map(Object.entries(policy).map(([stage, rules]) => [stage, readRules(file, stage, rules)])),
    clusters: new Map(
      Object.entries(clusters).map(([name, settings]) => [
        name,
        file.check(clusterSchema, settings ?? {}, ["clusters", name]),
      ]),
    ),
  };
}

const isLayered = (value: unknown): boolean => isRecord(value) && ("read" in value || "write" in value);

function readRemote(file: YamlFile, name: string, all: Record<string, unknown>): SingleRemote | LayeredRemote {
  const [path, value] = [["remotes", name], all[name]];
  if (!isLayered(value))
    return file.check(singleRemoteSchema, typeof value === "string" ? { url: value } : (value ?? {}), path);
  const { read, write = [] } = file.check(layeredRemoteSchema, value, path);
  const plain = Object.keys(all).filter((other) => !isLayered(all[other]));
  for (const [key, layers] of Object.entries({ read, write })) {
    const unknown = layers.find((layer) => !plain.includes(layer));
    if (unknown)
      throw file.error([...path, key], `no remote with a url is named '${unknown}'`, didYouMean(unknown, plain));
  }
  return { read, write };
}

function readRules(file: YamlFile, stage: string, rules: unknown): Rule[] {
  const path = ["policy", stage];
  const problem = wordProblem(stage);
  if (problem) throw file.error(path, `not a valid stage: ${problem}`);
  if (Array.isArray(rules)) return rules.map((rule, index) => file.check(ruleSchema, rule, [...path, index]));
  return [file.check(ruleSchema, rules ?? {}, path)];
}
