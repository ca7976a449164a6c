import { counted, formatBytes } from "../../../src/base/wording.js";
import type { Snapshot } from "../../../src/index.js";
import { changeLines } from "../../changes.js";
import { defineCommand } from "../../command.js";
import {
  CHANGE_FLAGS,
  changeOptions,
  NUMBERING_FLAGS,
  numbering,
  ONE_NUMBERING,
  OVERRIDE_FLAG,
  parseMetrics,
  parseObject,
  parseParams,
} from "../../flags.js";

export default defineCommand({
  usage: "NAME [PATH]",
  summary: "Store a file or directory as a new version",
  details:
    "PATH defaults to the annotated one. It annotates the artifact in artifacts.yaml, and has Git ignore the data unless Git " +
    "tracks it. Your branch and index are not touched. In a filter, a glob without a slash matches a name at any depth. " +
    "After a partial get, the files that were never fetched are kept.",
  flags: {
    type: { type: "string", describe: "The artifact's type, such as dataset or model" },
    stage: { type: "string", describe: "Also assign this stage" },
    ...NUMBERING_FLAGS,
    parent: { type: "list", describe: "A spec that this version was made from" },
    metric: { type: "list", describe: "A number to record, as key=value" },
    param: { type: "list", describe: "A setting to record, as key=value" },
    metrics: { type: "string", describe: "Numbers to record, as a JSON object" },
    params: { type: "string", describe: "Settings to record, as a JSON object, which keeps their types" },
    include: { type: "list", describe: "Take only what matches this glob" },
    exclude: { type: "list", describe: "Leave out what matches this glob" },
    "follow-links": { type: "boolean", describe: "Store what the symlinks that lead out of PATH lead to" },
    merge: { type: "boolean", describe: "Apply this copy's changes to the latest version" },
    replace: { type: "boolean", describe: "Store exactly what is at PATH, dropping files that were never fetched" },
    force: { type: "boolean", describe: "Make a version even if the content equals the latest one's" },
    ...OVERRIDE_FLAG,
    ...CHANGE_FLAGS,
  },
  exclusive: [ONE_NUMBERING, ["merge", "replace"]],
  movesData: true,
  examples: [
    ["snapshot weather data/ --type dataset", "The first version"],
    ["snapshot churn model.pkl --parent weather --metric accuracy=0.93", "A model, with its lineage"],
    ["snapshot weather --merge --push", "Add to what others have published meanwhile"],
  ],
  async run({ args: [name = "", path], flags, terminal, task, registry }) {
    const { type, stage, include, exclude, force, override } = flags;
    const facts = {
      parents: flags.parent,
      // The library checks that they are numbers.
      metrics: { ...(parseObject("metrics", flags.metrics) as Record<string, number>), ...parseMetrics(flags.metric) },
      params: { ...parseObject("params", flags.params), ...parseParams(flags.param) },
    };
    const options = { name, path, type, stage, include, exclude, force, override, ...facts, ...numbering(flags) };
    const mode = { merge: flags.merge, replace: flags.replace, followLinks: flags["follow-links"] };
    const result = await (await registry()).snapshot({ ...options, ...mode, ...changeOptions(flags), ...task });
    terminal.report(flags.json, result, () => [headline(result), ...countLines(result), ...changeLines(result)]);
  },
});

function countLines({ added, changed, removed, kept, previous_version, unchanged }: Snapshot): string[] {
  if (unchanged) return [];
  const since = previous_version ? ` since ${previous_version}` : "";
  const counts =
    added === null
      ? `What changed${since} is not known, because its files cannot be listed`
      : `${added} added, ${changed} changed, ${removed} removed${since}`;
  return [counts + (kept > 0 ? `; ${kept} kept that ${kept === 1 ? "is" : "are"} not in this copy` : "")];
}

function headline({ name, version, files, size, stored, unchanged, dry_run }: Snapshot): string {
  if (unchanged) return `${name} is unchanged since ${name}@${version}, so no new version was made`;
  return `${name}@${version}: ${counted(files, "file")}, ${formatBytes(size)}${dry_run ? "" : ` (${formatBytes(stored)} new in the store)`}`;
}
