import { oneLine } from "./terminal.js";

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

/** A commit's hash as tables show it. Anything else stays whole. */
export function short(text: string): string {
  return /^[0-9a-f]{40,64}$/.test(text) ? text.slice(0, 7) : text;
}

export function tableTime(iso: string): string {
  return iso.replace("T", " ");
}
