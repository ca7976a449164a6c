import * as z from "zod";
import { parseSpec } from "../../../src/registry/spec.js";
import { defineTool, PAGING, READS, RECORDS } from "../tool.js";

const TEXT_BYTES = 500;

export const findArtifacts = defineTool({
  title: "Find artifacts",
  description:
    "List the registry's datasets and models by name, each with its latest version, the version that holds each stage, " +
    "its type, labels and description. Start here.",
  annotations: READS,
  input: {
    search: z
      .string()
      .max(1000)
      .optional()
      .describe("Words that must all occur in the name, type, labels, description or stages, in any case"),
    ...PAGING,
  },
  output: { total: z.number(), artifacts: RECORDS },
  async run({ search = "", ...paging }, { registry, remarks, signal }) {
    const words = search.toLowerCase().split(/\s+/);
    const overview = await (await registry()).overview({ annotations: true, signal });
    const found = Object.entries(overview).flatMap(([name, { version, stage, annotation }]) => {
      const { type, labels = [], description } = annotation ?? {};
      const stages = Object.fromEntries(Object.entries(stage).filter(([, holder]) => holder !== null));
      const text = [name, type, ...labels, description, ...Object.keys(stages)].join("\n").toLowerCase();
      const artifact = { name, latest: version, stages, type, labels: annotation?.labels, description };
      return words.every((word) => text.includes(word)) ? [artifact] : [];
    });
    const note = "Long descriptions are cut. 'gto describe NAME' prints them whole.";
    const rest = found
      .slice(paging.offset, paging.offset + paging.limit + 1)
      .map((artifact) => ({ ...artifact, description: remarks.fit(artifact.description, TEXT_BYTES, note) }));
    return { total: found.length, artifacts: remarks.pageFrom(rest, paging) };
  },
});

export const listVersions = defineTool({
  title: "List versions",
  description: "List an artifact's active versions, highest first, each with its stages, time, author and message.",
  annotations: READS,
  input: { name: z.string().max(1000).describe("An artifact's name, such as 'weather'"), ...PAGING },
  output: { total: z.number(), versions: RECORDS },
  async run({ name, ...paging }, { registry, remarks, signal }) {
    const all = await (await registry()).show({ spec: parseSpec(name).name, signal });
    const note = "Long messages are cut. 'gto show NAME --json' prints them whole.";
    const rest = all.slice(paging.offset, paging.offset + paging.limit + 1).map((record) => ({
      version: `${record.artifact}@${record.version}`,
      stages: record.stages.map(({ stage }) => stage),
      created_at: record.created_at,
      author: record.author,
      message: remarks.fit(record.message, TEXT_BYTES, note),
    }));
    return { total: all.length, versions: remarks.pageFrom(rest, paging) };
  },
});
