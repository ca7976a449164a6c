import * as z from "zod/mini";
import { isRecord } from "../base/json.js";
import { didYouMean } from "../base/wording.js";
import { flag, optional, word } from "./fields.js";
import { PROJECT_FILE, SETTINGS_FILE } from "./files.js";
import { isInnerPath, type Settings } from "./settings.js";
import { YamlFile } from "./yaml-file.js";

const FIELDS = {
  stages: optional(z.array(word("stage"))),
  types: optional(z.array(word("type"))),
  INDEX: optional(z.string().check(z.refine(isInnerPath, "expected a path inside the repository"))),
  EMOJIS: optional(flag),
  LOG_LEVEL: optional(z.string()),
  DEBUG: optional(flag),
  enrichments: optional(z.array(z.unknown())),
  autoload_enrichments: optional(flag),
};

/** Reads `.gto`. Its keys match in any case. An unknown key is refused, because Python GTO fails on one. */
export function parseSettingsFile(bytes: Uint8Array): Partial<Settings> {
  const file = new YamlFile(SETTINGS_FILE, bytes);
  const given = file.text ?? {};
  if (!isRecord(given)) throw file.error([], "expected keys and values, such as 'stages: [dev, prod]'");
  const known = Object.keys(FIELDS) as (keyof typeof FIELDS)[];
  const values = new Map<string, unknown>();
  for (const [key, value] of Object.entries(given)) {
    const field = known.find((name) => name.toLowerCase() === key.toLowerCase());
    if (!field) {
      const ours = ["remotes", "store", "policy", "clusters"].includes(key);
      const hint = ours ? `It belongs in ${PROJECT_FILE}.` : `${didYouMean(key, known)}Keys here: ${known.join(", ")}.`;
      throw file.error([key], "unknown key", hint);
    }
    values.set(field, file.check<unknown>(FIELDS[field], value, [key]));
  }
  return {
    stages: values.get("stages"),
    types: values.get("types"),
    annotationFile: values.get("INDEX"),
  } as Partial<Settings>;
}
