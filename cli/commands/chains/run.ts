import { cellText, formatTable, printable } from "../../../src/base/table.js";
import { counted } from "../../../src/base/wording.js";
import type { ChainRun } from "../../../src/index.js";
import { defineCommand } from "../../command.js";
import { CHANGE_FLAGS, changeOptions } from "../../flags.js";

const MOST_FAILURES_SHOWN = 50;
/** A vector would fill the screen. JSON has all of it. */
const LONGEST_CELL = 80;

export default defineCommand({
  usage: "[NAME...]",
  summary: "Run the stale chains, upstream first",
  details:
    "Only rows without a result are processed. If rows fail, it lists them, saves no version and exits with 1; the next run " +
    "tries only those. No other command ever runs a chain's code.",
  flags: {
    "allow-errors": { type: "boolean", describe: "Save a version without the rows that failed" },
    retries: { type: "number", describe: "Try a failing row this many more times, with backoff" },
    full: { type: "boolean", describe: "Reuse no result" },
    limit: {
      type: "number",
      describe: "Try this many rows and show them. Their results are kept, and no version is saved",
    },
    ...CHANGE_FLAGS,
  },
  movesData: true,
  examples: [
    ["run --dry-run", "Say what is stale, and why"],
    ["run image-info --limit 5", "Try a chain on five rows"],
    ["run image-info --retries 3 --push", "Run one chain, and publish its version and results"],
  ],
  async run({ args: names, flags, terminal, task, registry }) {
    const onChain = (run: ChainRun): void => {
      for (const { step, row, error } of run.failures.slice(0, MOST_FAILURES_SHOWN))
        terminal.note(
          `failed: ${row === "" ? run.name : row}: ${error.replace(/$/m, () => ` (${step})`).replaceAll("\n", "\n  ")}`,
        );
      if (run.failed > MOST_FAILURES_SHOWN)
        terminal.note(`and ${run.failed - MOST_FAILURES_SHOWN} more; --json lists a thousand for each step`);
      if (flags.json) return;
      if (run.trial) terminal.printAll(tableOf(run.trial));
      terminal.print(describe(run));
    };
    const { retries, full, limit } = flags;
    const runs = await (await registry()).run({
      names,
      retries,
      full,
      limit,
      allowErrors: flags["allow-errors"],
      onChain,
      ...changeOptions(flags),
      ...task,
    });
    if (flags.json) terminal.json(runs);
    if (runs.length === 0) terminal.note("No artifact in artifacts.yaml has a 'chain'.");
    terminal.failed = runs.some(({ state }) => state === "failed");
    if (runs.some((run) => run.state === "failed" && !isCommand(run)) && limit === undefined)
      terminal.note("hint: Run it again to retry only the failed rows, or pass --allow-errors to save without them.");
  },
});

function tableOf({ columns, rows }: NonNullable<ChainRun["trial"]>): string[] {
  const shorten = (text: string): string =>
    text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL - 3)}...` : text;
  return formatTable(
    columns.map(({ name }) => name),
    rows.map((row) => columns.map(({ name, type }) => shorten(cellText(row[name], type)))),
  );
}

function isCommand({ state, rows, failures }: ChainRun): boolean {
  return state === "saved" || state === "unchanged" ? rows === null : failures[0]?.row === "";
}

function describe(run: ChainRun): string {
  const { name, state, version, reasons, rows, files, processed, reused, failed } = run;
  const counts = isCommand(run) ? "" : ` (${processed} processed, ${reused} reused, ${failed} failed)`;
  const metrics = Object.entries(run.metrics).map(([key, value]) => `, ${printable(key)} ${value}`);
  const made = rows === null ? counted(files ?? 0, "file") + metrics.join("") : counted(rows, "row");
  return {
    saved: `${name}@${version}: ${made}${counts}`,
    unchanged: `${name} is up to date at ${version}${processed + failed > 0 ? counts : ""}`,
    tried: `${name} was tried, and no version was saved${counts}`,
    failed: `${name} was not saved${counts}`,
    skipped: `${name} was skipped: ${reasons.join("; ")}`,
    waiting: `${name} is waiting: ${reasons.join("; ")}`,
    stale: `${name} is stale: ${reasons.join("; ")}`,
  }[state];
}
