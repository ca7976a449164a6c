// Rows cross between DuckDB and JavaScript as lines of JSON, which is also what a command's workers get.
import { createReadStream } from "node:fs";
import type { DuckDBType } from "@duckdb/node-api";

export type Row = Record<string, unknown>;

/** Where a row's JSON has strings that stand for something else. It can be sent to a thread. */
export type Revival =
  "date" | "bytes" | { readonly items: Revival } | { readonly fields: readonly (readonly [string, Revival])[] };

/** @internal */
export function revivalOf(columns: readonly { name: string; duckType: DuckDBType }[]): Revival {
  return {
    fields: columns.flatMap(({ name, duckType }) => {
      const inner = revivalOfType(duckType);
      return inner ? [[name, inner] as const] : [];
    }),
  };
}

function revivalOfType(type: DuckDBType): Revival | undefined {
  const text = type.toString();
  if (!/DATE|TIMESTAMP|BLOB/.test(text)) return undefined;
  if ("entryNames" in type)
    return revivalOf(type.entryNames.map((name, index) => ({ name, duckType: type.entryTypes[index] as DuckDBType })));
  const items = "valueType" in type && !("keyType" in type) ? revivalOfType(type.valueType) : undefined;
  return items ? { items } : text === "BLOB" ? "bytes" : /^(DATE|TIMESTAMP)/.test(text) ? "date" : undefined;
}

/** The bytes that DuckDB has written as text. */
export function blobOf(text: string): Buffer {
  return Buffer.from(
    text.replace(/\\x(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  );
}

function dateOf(text: string, exact: boolean): Date | string {
  const iso = text.replace(" ", "T").replace(/(T[\d:.]+)(\+00)?$/, "$1Z");
  const date = new Date(iso);
  if (exact && Number.isNaN(date.getTime())) return text;
  return exact && /\.\d{4}/.test(iso) ? iso : date;
}

function revive(value: unknown, revival: Revival, exact: boolean): unknown {
  if (value === null || value === undefined) return value;
  if (revival === "date") return dateOf(String(value), exact);
  if (revival === "bytes") return blobOf(String(value));
  if ("items" in revival) return (value as unknown[]).map((item) => revive(item, revival.items, exact));
  for (const [name, inner] of revival.fields)
    if (name in (value as Row)) (value as Row)[name] = revive((value as Row)[name], inner, exact);
  return value;
}

/** DuckDB and Python write numbers that JSON lacks or that a double cannot hold. */
const UNUSUAL = /(?<![^:[,\s])(?:-?Infinity|NaN|-?[1-9]\d{15,})(?![^,\]}\s])/;
const STRING_OR_UNUSUAL = new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"|${UNUSUAL.source}`, "g");
const MARK = "\u0000number";

function parseNumbers(line: string): unknown {
  if (!UNUSUAL.test(line)) return JSON.parse(line);
  const marked = line.replace(STRING_OR_UNUSUAL, (token) =>
    token.startsWith('"') ? token : JSON.stringify({ [MARK]: token }),
  );
  return JSON.parse(marked, (_, value: Row | null): unknown => {
    const text = value?.[MARK];
    if (typeof text !== "string") return value;
    return /\d/.test(text) && !Number.isSafeInteger(Number(text)) ? BigInt(text) : Number(text);
  });
}

/** JSON that may hold NaN and Infinity. Integers past 2^53 become bigints. Undefined for any other text. */
export function parseExactly(text: string): unknown {
  try {
    return parseNumbers(text);
  } catch {
    return undefined;
  }
}

/** Dates become Dates, blobs Buffers, and integers past 2^53 bigints. With `exact`, a time that no Date can hold stays text. */
export function parseRow(line: string, revival: Revival, exact = false): Row {
  return revive(parseNumbers(line), revival, exact) as Row;
}

const STRING_OR_FRACTION = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+\.\d+(?:e[-+]?\d+)?/gi;
const digitsOf = (number: string): string => number.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");

/** Puts quotes around each decimal that has more digits than a double keeps. */
export function quoteLongDecimals(line: string): string {
  return line.replace(STRING_OR_FRACTION, (token) =>
    token.startsWith('"') || digitsOf(token) === digitsOf(String(Number(token))) ? token : `"${token}"`,
  );
}

/** NaN and the infinities become null. */
export function strictJson(line: string): string {
  return UNUSUAL.test(line) ? line.replace(STRING_OR_UNUSUAL, (token) => (/^"|\d/.test(token) ? token : "null")) : line;
}

/** The options of a COPY that writes one text column as it is, a line each. */
export const AS_LINES = "(FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER E'\\x01')";

export async function* linesOf(path: string): AsyncGenerator<string[]> {
  let rest = "";
  for await (const text of createReadStream(path, { encoding: "utf8", highWaterMark: 1 << 18 })) {
    rest += text;
    if (!text.includes("\n")) continue;
    const lines = rest.split("\n");
    rest = lines.pop() ?? "";
    yield lines;
  }
}
