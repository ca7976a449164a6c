import * as z from "zod";
import { GtoError } from "../../../src/base/errors.js";
import type { Diff, TableOptions } from "../../../src/index.js";
import type { TableWork } from "../table-work.js";
import { type Call, COLUMNS, defineTool, PAGING, pin, READS, RECORDS, SPEC, VERSION } from "../tool.js";

const VALUE_BYTES = 3000;

// The library checks the values, and its errors name these options.
const TABLE = z
  .looseObject({
    delimiter: z.string().optional().describe("Up to four characters, tab or none"),
    header: z.coerce.string().optional().describe("true, false, or the number of the header's line"),
    quote: z.string().optional().describe("A character, or none"),
    encoding: z.string().optional().describe("Such as windows-1252"),
    nulls: z.array(z.string()).optional().describe("All the cells that stand for a missing value"),
    types: z
      .looseObject({})
      .optional()
      .describe('By column, such as {"zip": "string"}: string, integer, number, boolean, date, timestamp or json'),
    filename: z.string().optional().describe("The name of an added column with the path of each row's file"),
  })
  .optional()
  .describe("How to read CSV or JSON, if an error or a warning asks for it");

async function inIsolation(work: TableWork, call: Call): Promise<Record<string, unknown>> {
  const done = await call.isolated(work);
  call.remarks.take(done);
  return done.fields;
}

export const query = defineTool({
  title: "Query versions with SQL",
  description:
    "Run one read-only DuckDB query on versions. A version is a table in double quotes: " +
    '"weather#prod" is the rows of its Parquet, CSV, TSV or JSON files, "weather@v1.0.0/2024/*.csv" those of some files, ' +
    'and "files:weather#prod" its listing (path, size, sha256, media_type). DESCRIBE and SUMMARIZE work too. ' +
    "Other files, URLs and functions such as read_csv are refused. Answers are small, so aggregate in SQL, " +
    "and put a LIMIT after an ORDER BY on a large table. To page, keep the SQL and change offset.",
  annotations: READS,
  input: {
    sql: z.string().max(100_000).describe('Such as: SELECT station, avg(temp_c) FROM "weather#prod" GROUP BY station'),
    ...PAGING,
    table: TABLE,
  },
  output: {
    versions: z.record(z.string(), z.string()).describe("The exact version that was read for each table"),
    columns: COLUMNS,
    rows: z.array(z.array(z.unknown())).describe("In the order of columns. Numbers that JSON cannot hold are strings"),
  },
  async run({ table, ...work }, call) {
    const fields = await inIsolation({ ...work, table: table as TableOptions | undefined }, call);
    for (const [name, version] of Object.entries(fields.versions as Record<string, string>))
      call.remarks.read(name.replace(/^files:/, ""), version);
    return fields;
  },
});

export const diffVersions = defineTool({
  title: "Compare two versions",
  description:
    "Compare two versions: the files that were added, removed or modified, and the metrics and parameters that differ. " +
    "With key, compare them as tables instead: changed, added and removed rows, and changed columns.",
  annotations: READS,
  input: {
    from: SPEC,
    to: SPEC.describe("The version to compare it with, usually the newer one"),
    key: z.array(z.string()).min(1).optional().describe("The columns that together identify a row"),
    glob: z.string().max(1000).optional().describe("With key: the files that hold the table, such as 'train/*.csv'"),
    ...PAGING,
    table: TABLE,
  },
  output: { from: VERSION, to: VERSION, counts: z.record(z.string(), z.number()), changes: RECORDS },
  async run({ key, glob, table, offset, limit, ...specs }, call) {
    const { remarks, signal } = call;
    if (!key && (glob || table))
      throw new GtoError("usage", "glob and table are for comparing rows, so they need key.");
    const [from, to] = [(await pin(specs.from, call)).version, (await pin(specs.to, call)).version];
    if (key) {
      const part = glob ? `/${glob}` : "";
      const work = { from: from + part, to: to + part, key, table: table as TableOptions | undefined, offset, limit };
      return { from, to, ...(await inIsolation(work, call)) };
    }
    const diff = await (await call.registry()).diff({ from, to, signal });
    const note = "Not all metrics and parameters fit. 'gto diff FROM TO --json' prints them whole.";
    return {
      from,
      to,
      counts: { modified: diff.modified.length, added: diff.added.length, removed: diff.removed.length },
      metrics: remarks.fit(diff.metrics, VALUE_BYTES, note),
      params: remarks.fit(diff.params, VALUE_BYTES, note),
      changes: remarks.page(fileChanges(diff), { offset, limit }),
    };
  },
});

function fileChanges(diff: Diff): object[] {
  return (["modified", "added", "removed"] as const).flatMap((change) =>
    diff[change].map((path) => ({ change, path, size: diff.sizes[path] })),
  );
}
