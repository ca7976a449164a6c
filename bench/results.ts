// Prints the rows of a Markdown table, which docs/benchmarks.md holds as they come out.
import { type Measurement, MIB } from "./measure.js";

const COLUMNS = ["Work", "Measured", "Baseline", "Result", "Target", "Met"];
let table: { title: string; rows: string[][] } | undefined;

/** Suites that give the same title share a table. */
export function heading(title: string): void {
  if (table?.title === title) return;
  printTable();
  table = { title, rows: [] };
}

/** A table is printed when it ends, since its columns are aligned. */
export function printTable(): void {
  if (!table) return;
  const { title, rows } = table;
  const widths = COLUMNS.map((name, column) => Math.max(name.length, ...rows.map((row) => row[column]?.length ?? 0)));
  const lines = [COLUMNS, widths.map((width) => "-".repeat(width)), ...rows].map(
    (cells) => `| ${widths.map((width, column) => (cells[column] ?? "").padEnd(width)).join(" | ")} |`,
  );
  console.log(`\n## ${title}\n\n${lines.join("\n")}`);
  table = undefined;
}

function row(
  work: string,
  measured: string,
  baseline: string,
  result: string,
  target: string,
  met: boolean | undefined,
): void {
  table?.rows.push([work, measured, baseline, result, target, met === undefined ? "" : met ? "yes" : "**no**"]);
}

export function time(seconds: number): string {
  if (seconds < 0.01) return `${(seconds * 1000).toFixed(2)} ms`;
  return seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`;
}

/** A time that should be at most `limit` times its baseline. */
export function ratio(work: string, seconds: number, name: string, baseline: number, limit: number, others = ""): void {
  const known = !Number.isNaN(baseline);
  const result = known ? `${(seconds / baseline).toFixed(2)} x` : "";
  row(
    work,
    time(seconds),
    `${name} ${known ? time(baseline) : "not installed"}${others}`,
    result,
    `${limit} x`,
    known ? seconds <= baseline * limit : undefined,
  );
}

/** A size that should be at most `limit` times its baseline. */
export function sizeRatio(
  work: string,
  bytes: number,
  name: string,
  baseline: number,
  limit: number,
  restic = Number.NaN,
): void {
  const size = (count: number): string => (Number.isNaN(count) ? "not installed" : `${(count / MIB).toFixed(1)} MiB`);
  const known = !Number.isNaN(baseline);
  const baselines = `${name} ${size(baseline)}${Number.isNaN(restic) ? "" : `, restic ${size(restic)}`}`;
  const result = known ? `${(bytes / baseline).toFixed(3)} x` : "";
  row(work, size(bytes), baselines, result, `${limit} x`, known ? bytes <= baseline * limit : undefined);
}

export function speedUp(work: string, seconds: number, name: string, baseline: number, least: number): void {
  row(
    work,
    time(seconds),
    `${name} ${time(baseline)}`,
    `${(baseline / seconds).toFixed(2)} x as fast`,
    `at least ${least} x`,
    baseline / seconds >= least,
  );
}

export function under(work: string, value: number, limit: number, unit: string, baseline = ""): void {
  const text = Number.isInteger(value) ? String(value) : value.toFixed(value < 10 ? 2 : 0);
  row(
    work,
    Number.isNaN(value) ? "not measured" : `${text} ${unit}`,
    baseline,
    "",
    `under ${limit} ${unit}`,
    Number.isNaN(value) ? undefined : value < limit,
  );
}

export function peakMemory(work: string, limit: number, ...runs: Measurement[]): void {
  under(`Peak memory, ${work}`, Math.max(...runs.map((run) => run.megabytes)), limit, "MB");
}
