import { cellText, formatTable, printable } from "../src/base/table.js";
import { counted } from "../src/base/wording.js";
import type { ChainRun } from "../src/index.js";
import type { Terminal } from "./terminal.js";

const MOST_FAILURES_SHOWN = 50;
/** A vector would fill the screen. JSON has all of it. */
const LONGEST_CELL = 80;

/** Tells of each chain as it ends, and fails if any has. */
export async function reportRuns(
  terminal: Terminal,
  flags: { json?: boolean; limit?: number; cancel?: boolean },
  start: (onChain: (run: ChainRun) => void) => Promise<ChainRun[]>,
  retry = "it again",
): Promise<ChainRun[]> {
  // A listing of a million files lives long, and V8 would let the heap grow to several times that before it collects.
  (await import("node:v8")).setFlagsFromString("--heap-growing-percent=20");
  const onChain = (run: ChainRun): void => {
    for (const { step, row, error } of run.failures.slice(0, MOST_FAILURES_SHOWN))
      terminal.note(
        `failed: ${row === "" ? run.name : row}: ${error.replace(/$/m, () => ` (${step})`).replaceAll("\n", "\n  ")}`,
      );
    if (run.failed > MOST_FAILURES_SHOWN)
      terminal.note(`and ${run.failed - MOST_FAILURES_SHOWN} more; --json lists a thousand for each step`);
    for (const { shard, error } of run.job?.problems.slice(0, MOST_FAILURES_SHOWN) ?? [])
      terminal.note(`failed: shard ${shard}: ${error.replaceAll("\n", "\n  ")}`);
    if (flags.json) return;
    if (run.trial) terminal.printAll(tableOf(run.trial));
    terminal.print(describe(run));
  };
  const runs = await start(onChain);
  if (flags.json) terminal.json(runs);
  if (runs.length === 0 && !flags.cancel) terminal.note("No artifact in artifacts.yaml has a 'chain'.");
  terminal.failed = runs.some(({ state }) => state === "failed");
  if (runs.some((run) => run.state === "failed" && !isCommand(run)) && flags.limit === undefined)
    terminal.note(`hint: Run ${retry} to retry only the failed rows, or pass --allow-errors to save without them.`);
  return runs;
}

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
    cancelled: `The job of ${name} is cancelled. What it finished is kept`,
    stale: `${name} is stale: ${reasons.join("; ")}`,
  }[state];
}
