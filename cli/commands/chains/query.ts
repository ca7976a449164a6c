import { createReadStream, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { temporaryName } from "../../../src/base/owner.js";
import { cellText, formatTable } from "../../../src/base/table.js";
import { counted } from "../../../src/base/wording.js";
import { defineCommand } from "../../command.js";
import { JSON_FLAG, REMOTE_FLAG } from "../../flags.js";
import { TABLE_FLAGS, tableOptionsOf } from "../../table-flags.js";

const MOST_ROWS_SHOWN = 1000;

export default defineCommand({
  usage: "SQL",
  summary: "Query versions with SQL",
  details:
    'A version is a quoted table: "weather#prod" is the rows of its Parquet, CSV, TSV, JSON or JSON Lines files, ' +
    '"weather@v1.0.0/2024/*.csv" picks some, and "files:images#prod" is its listing. The dialect is DuckDB\'s.',
  flags: {
    format: {
      type: "string",
      choices: ["table", "json", "jsonl", "csv", "tsv", "parquet", "typed"],
      describe: "Default: what the file's name says, or table",
    },
    output: { type: "string", alias: "o", describe: "Write to this file" },
    raw: { type: "boolean", describe: "Write CSV or TSV exactly, with no apostrophe before what looks like a formula" },
    ...TABLE_FLAGS,
    ...REMOTE_FLAG,
    ...JSON_FLAG,
  },
  exclusive: [["format", "json"]],
  examples: [
    [`query 'select city, avg(temp) from "weather#prod" group by city'`, "Print a table"],
    [`query 'select * from "files:images" where size > 1e6' -o large.parquet`, "Write Parquet"],
    [`query 'from sales' --encoding windows-1252 --types zip=string`, "Say what the files are"],
  ],
  async run({ args: [sql = ""], flags, terminal, task, registry }) {
    const { output } = flags;
    const format = flags.json ? "json" : (flags.format ?? (output === undefined ? "table" : undefined));
    const [opened, options] = [
      await registry(),
      { sql, raw: flags.raw, table: tableOptionsOf(flags), remote: flags.remote, ...task },
    ];
    if (format === "table") {
      const { columns, rows } = await opened.query({ ...options, limit: MOST_ROWS_SHOWN + 1 });
      const cells = rows
        .slice(0, MOST_ROWS_SHOWN)
        .map((row) => columns.map(({ name, type }) => cellText(row[name], type)));
      const lines = formatTable(
        columns.map(({ name }) => name),
        cells,
      );
      if (output === undefined) terminal.printAll(lines);
      else writeFileSync(output, `${lines.join("\n")}\n`);
      if (rows.length > MOST_ROWS_SHOWN)
        terminal.note(
          `A table shows the first ${MOST_ROWS_SHOWN} rows. For all of them, use --format csv or json, or -o FILE.`,
        );
    } else if (output !== undefined) {
      terminal.note(`Wrote ${counted((await opened.query({ ...options, output, format })).count, "row")} to ${output}`);
    } else {
      // Under this name, the rows that a killed query leaves can be found and removed.
      const directory = join(tmpdir(), temporaryName());
      mkdirSync(directory, { mode: 0o700 });
      try {
        await opened.query({ ...options, output: join(directory, "result"), format });
        await terminal.stream(createReadStream(join(directory, "result")));
      } finally {
        rmSync(directory, { recursive: true, force: true });
      }
    }
  },
});
