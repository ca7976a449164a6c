// Turns a range of a file's bytes into what an answer can hold.
import { isUtf8 } from "node:buffer";
import { detectEncoding } from "../../src/base/text.js";
import { PAGE_BYTES, startOf } from "./bounds.js";

export interface Excerpt {
  readonly encoding: "utf-8" | "utf-16le" | "utf-16be" | "latin1" | "base64";
  readonly content: string;
  /** The bytes that it stands for, from `start` up to `end`, counted in those that were given. */
  readonly start: number;
  readonly end: number;
}

/** No character is longer, so a window of this many bytes always gets on. */
export const LONGEST_CHARACTER = 4;
/** A model can make little of more. */
const BINARY_BYTES = 3072;
// biome-ignore lint/suspicious/noControlCharactersInRegex: they tell bytes from text
const NOT_TEXT = /[\x00-\x06\x0e-\x19]/;

/**
 * About the first `wanted` of `bytes`, which lie at `offset` in a file that starts with `head`, and go on for two more
 * characters unless the file ends. Text starts and ends between characters.
 */
export function excerptOf(head: Buffer, bytes: Buffer, offset: number, wanted: number): Excerpt {
  const encoding = detectEncoding(head);
  const text = encoding === "utf-8" ? narrowText(bytes, offset, wanted) : wideText(encoding, bytes, offset, wanted);
  if (text && !NOT_TEXT.test(new TextDecoder(encoding).decode(head) + text.content))
    return offset + text.start === 0 ? { ...text, content: text.content.replace(/^\uFEFF/, "") } : text;
  const end = Math.min(wanted, BINARY_BYTES, bytes.length);
  return { encoding: "base64", content: bytes.toString("base64", 0, end), start: 0, end };
}

function narrowText(bytes: Buffer, offset: number, wanted: number): Excerpt {
  const continues = (at: number): boolean => ((bytes[at] ?? 0) & 0xc0) === 0x80;
  let start = 0;
  while (offset > 0 && start < LONGEST_CHARACTER - 1 && continues(start)) start++;
  let end = Math.min(start + wanted, bytes.length);
  for (let steps = 1; steps < LONGEST_CHARACTER && continues(end); steps++) end--;
  if (isUtf8(bytes.subarray(start, end))) {
    const content = startOf(bytes.toString("utf8", start, end), PAGE_BYTES);
    return { encoding: "utf-8", content, start, end: start + Buffer.byteLength(content) };
  }
  // One character for each byte, so nothing is lost whatever the real encoding is.
  const content = startOf(bytes.toString("latin1", 0, wanted), PAGE_BYTES);
  return { encoding: "latin1", content, start: 0, end: content.length };
}

function wideText(
  encoding: "utf-16le" | "utf-16be",
  bytes: Buffer,
  offset: number,
  wanted: number,
): Excerpt | undefined {
  const continues = (at: number): boolean => ((bytes[encoding === "utf-16le" ? at + 1 : at] ?? 0) & 0xfc) === 0xdc;
  let start = Math.min(offset % 2, bytes.length);
  if (offset > 0 && continues(start)) start += 2;
  let end = Math.min(start + wanted - (wanted % 2), bytes.length);
  if (continues(end)) end -= 2;
  try {
    const whole = new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes.subarray(start, end));
    const content = startOf(whole, PAGE_BYTES);
    return { encoding, content, start, end: start + 2 * content.length };
  } catch {
    // It only starts as UTF-16 does.
    return undefined;
  }
}
