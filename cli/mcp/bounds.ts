// Makes values fit a number of bytes of JSON.
import { isRecord } from "../../src/base/json.js";

/** No answer's JSON is longer. Clients refuse or cut results of some 25,000 tokens. */
export const ANSWER_BYTES = 32 * 1024;
/** What the rows, the files or the text of an answer may take of that. */
export const PAGE_BYTES = 20_000;
/** What ends a value that was cut. */
export const CUT = "…[cut]";
/** Less would leave no room for a value's start. */
const LEAST_SHARE = 48;

export const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value) ?? "");

/** What JSON would lose or refuse becomes text: long integers, NaN and the infinities, dates, and bytes as base64. */
export function plain(value: unknown): unknown {
  if (typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))) return String(value);
  if (value instanceof Date) return value.toJSON();
  if (Buffer.isBuffer(value)) return value.toString("base64");
  if (Array.isArray(value)) return value.map(plain);
  return isRecord(value) ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)])) : value;
}

/** The longest start of `text` that fits, in whole characters. */
export function startOf(text: string, bytes: number): string {
  let [end, left] = [0, bytes - bytesOf("")];
  for (const character of text) {
    left -= bytesOf(character) - bytesOf("");
    if (left < 0) break;
    end += character.length;
  }
  return text.slice(0, end);
}

/** The value itself if it fits. Otherwise its long strings lose their ends, and its lists and records their last members. */
export function fit<T>(value: T, bytes: number): T {
  if (typeof value !== "string" && (typeof value !== "object" || value === null)) return value;
  if (bytesOf(value) <= bytes) return value;
  if (typeof value === "string") return (startOf(value, bytes - Buffer.byteLength(CUT)) + CUT) as T;
  if (Array.isArray(value)) return leading(value, bytes) as T;
  const entries = Object.entries(value);
  let left = bytes - bytesOf({});
  const kept = entries.filter(([key, item]) => {
    left -= bytesOf(key) + 2 + Math.min(bytesOf(item), LEAST_SHARE);
    return left >= 0;
  });
  const keys = kept.map(([key]) => key);
  const items = fitEach(
    kept.map(([, item]) => item),
    bytes - bytesOf(keys),
  );
  return Object.fromEntries(keys.map((key, at) => [key, items[at]])) as T;
}

/** Keeps every member in its place. The short ones stay whole, and the long ones share what is left. */
export function fitEach<T>(values: readonly T[], bytes: number): T[] {
  const fitted = [...values];
  const bySize = values.map((value, at) => ({ value, at, size: bytesOf(value) })).sort((a, b) => a.size - b.size);
  let left = bytes - values.length - 1;
  for (const [done, { value, at }] of bySize.entries()) {
    fitted[at] = fit(value, Math.floor(left / (values.length - done)));
    left -= bytesOf(fitted[at]);
  }
  return fitted;
}

/** The first members that fit. There is always one, cut if need be, so that paging gets on. */
export function leading<T>(items: readonly T[], bytes: number): T[] {
  let left = bytes - 1;
  const over = items.findIndex((item) => {
    left -= bytesOf(item) + 1;
    return left < 0;
  });
  return over === 0 ? fitEach(items.slice(0, 1), bytes) : items.slice(0, over < 0 ? undefined : over);
}
