import { toJsonText } from "./json.js";

/** Text from tags and file names must not be able to drive the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** The same for text that must also stay on one line. */
export function oneLine(text: string): string {
  return printable(text).replaceAll("\n", "\\n").replaceAll("\t", "\\t");
}

/** Aligned columns under a header, which has a rule below it unless `plain`. */
export function formatTable(header: readonly string[], rows: readonly (readonly string[])[], plain = false): string[] {
  const cells = [header, ...rows].map((row) => row.map(oneLine));
  const widths = header.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  if (!plain)
    cells.splice(
      1,
      0,
      widths.map((width) => "-".repeat(width)),
    );
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

/** A value from a query, for a table. `type` is DuckDB's. */
export function cellText(value: unknown, type: string): string {
  if (value instanceof Date && !Number.isNaN(value.getTime())) {
    return value
      .toISOString()
      .replace(type === "DATE" ? /T.*/ : /(\.000)?Z$/, "")
      .replace("T", " ");
  }
  if (value instanceof Uint8Array) return `(${value.length} bytes)`;
  return typeof value === "object" && value !== null ? toJsonText(value) : String(value ?? "NULL");
}
