import { posix } from "node:path";
import * as z from "zod/mini";
import { isRecord, type Json } from "../base/json.js";
import { type Annotation, isUrl, withoutEmptyFields } from "./annotation.js";
import { oneOrMany, optional } from "./fields.js";
import { YamlFile } from "./yaml-file.js";

const artifactSchema = z.looseObject({
  path: optional(z.string()),
  type: optional(z.string()),
  desc: optional(z.string()),
  labels: optional(oneOrMany(z.string())),
});

/** Gives a look-up of the artifacts in the `dvc.yaml` at `file`, with their paths from the repository's root. */
export function parseDvcFile(file: string, bytes: Uint8Array): (name: string) => Annotation | undefined {
  const yaml = new YamlFile(file, bytes);
  return (name) => annotationIn(yaml, file, name);
}

function annotationIn(yaml: YamlFile, file: string, name: string): Annotation | undefined {
  const entryIn = (document: Json): Json | undefined =>
    isRecord(document) && isRecord(document.artifacts) && Object.hasOwn(document.artifacts, name)
      ? (document.artifacts[name] ?? {})
      : undefined;
  const [text, typed] = [entryIn(yaml.text), entryIn(yaml.typed)];
  if (text === undefined) return undefined;
  const { path, type, desc, labels } = yaml.check(artifactSchema, text, ["artifacts", name]);
  const local = path && !isUrl(path) && !posix.isAbsolute(path);
  return withoutEmptyFields({
    type,
    path: local ? posix.join(posix.dirname(file), path) : path,
    labels,
    description: desc,
    custom: isRecord(typed) ? typed.meta : undefined,
  });
}
