import { type ArtifactSummary, GtoError, type VersionRecord } from "../../src/index.js";
import { defineCommand } from "../command.js";
import { AT_FLAG, JSON_FLAG, PLAIN_FLAG } from "../flags.js";
import { formatTable, short, tableTime } from "../table.js";

const COLUMNS = ["name", "version", "stage", "ref"] as const;

interface Table {
  readonly header: string[];
  readonly rows: string[][];
  /** The position of each column that has a flag of its own. */
  readonly columns: Partial<Record<(typeof COLUMNS)[number], number>>;
}

export default defineCommand({
  usage: "[SPEC]",
  summary: "Show every artifact, or an artifact's versions",
  details: "A spec that matches nothing prints nothing, as in GTO. Scripts that need an answer should use resolve.",
  flags: {
    name: { type: "boolean", describe: "Print only the names" },
    version: { type: "boolean", describe: "Print only the versions" },
    stage: { type: "boolean", describe: "Print only the stages" },
    ref: { type: "boolean", describe: "Print only the tags" },
    "registered-only": { type: "boolean", alias: "ro", describe: "Leave out commits that have a stage but no version" },
    deprecated: { type: "boolean", alias: "d", describe: "Include what has been withdrawn" },
    "assignments-per-version": {
      type: "number",
      alias: "av",
      describe: "Count each version's newest N stages (default -1: all)",
    },
    "versions-per-stage": {
      type: "number",
      alias: "vs",
      describe: "List N versions in each stage (default 1; -1: all)",
    },
    sort: { type: "string", choices: ["timestamp", "semver"], describe: "What comes first in a stage" },
    ...AT_FLAG,
    ...PLAIN_FLAG,
    ...JSON_FLAG,
  },
  exclusive: [["json", "plain", ...COLUMNS]],
  examples: [
    ["show", "Every artifact with its latest version and stages"],
    ["show 'churn#prod' --ref", "The tag of the version in prod"],
  ],
  async run({ args: [spec], flags, terminal, task, registry }) {
    const { deprecated, sort, at } = flags;
    const view = {
      assignmentsPerVersion: flags["assignments-per-version"],
      versionsPerStage: flags["versions-per-stage"],
    };
    const options = { deprecated, sort, at, registeredOnly: flags["registered-only"], ...view, ...task };
    const column = COLUMNS.find((name) => flags[name]);
    if (spec === undefined && column && column !== "name") {
      throw new GtoError("usage", `--${column} needs an artifact.`, {
        hint: `For example: gto show 'model#prod' --${column}`,
      });
    }
    const result = await (spec === undefined
      ? (await registry()).overview(options)
      : (await registry()).show({ spec, ...options }));
    if (flags.json) return terminal.json(result);
    const { header, rows, columns } = Array.isArray(result) ? versionTable(result) : overviewTable(result);
    if (column) {
      const cells = rows.map((row) => row[columns[column] ?? 0] ?? "").filter(Boolean);
      terminal.printAll(column === "name" ? [...new Set(cells)] : cells);
    } else if (rows.length > 0) terminal.printAll(formatTable(header, rows, flags.plain));
    else if (spec === undefined)
      terminal.note("There are no artifacts yet. Make one with 'gto snapshot' or 'gto register'.");
    else if (!/[@#]/.test(spec)) terminal.note(`${spec} has no active version.`);
  },
});

function overviewTable(artifacts: Record<string, ArtifactSummary>): Table {
  const stages = Object.keys(Object.values(artifacts)[0]?.stage ?? {});
  const cell = (versions: string | null | undefined): string => versions?.split(", ").map(short).join(", ") ?? "-";
  const rows = Object.entries(artifacts)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, { registered, version, stage }]) => [
      registered ? name : `*${name}`,
      cell(version),
      ...stages.map((each) => cell(stage[each])),
    ]);
  return { header: ["name", "latest", ...stages.map((stage) => `#${stage}`)], rows, columns: { name: 0 } };
}

function versionTable(versions: readonly VersionRecord[]): Table {
  const rows = versions.map(({ artifact, version, stages, created_at, ref }) => [
    artifact,
    short(version),
    stages.map(({ stage }) => stage).join(", "),
    tableTime(created_at),
    ref,
  ]);
  return {
    header: ["artifact", "version", "stage", "created_at", "ref"],
    rows,
    columns: { name: 0, version: 1, stage: 2, ref: 4 },
  };
}
