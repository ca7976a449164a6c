import { GtoError } from "./errors.js";

export type TextEncoding = "utf-8" | "utf-16le" | "utf-16be";

/** How a file was saved, so that an edit can save it the same way. */
export interface TextStyle {
  readonly encoding: TextEncoding;
  readonly bom: boolean;
  readonly newline: string;
}

export const PLAIN_TEXT: TextStyle = { encoding: "utf-8", bom: false, newline: "\n" };

/** By the byte-order mark, or by the zero byte beside a first ASCII character. */
export function detectEncoding(head: Uint8Array): TextEncoding {
  const [first, second] = head;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Text without its byte-order mark. Throws a TypeError on bytes that the detected encoding does not allow. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
}

/** Reads a file that a person saved, giving `\n` line ends whatever it had. */
export function decodeTypedFile(bytes: Uint8Array, file: string): { text: string; style: TextStyle } {
  const encoding = detectEncoding(bytes);
  const lenient = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
  let text: string | undefined;
  try {
    text = decodeText(bytes);
  } catch {
    // Reported below, with the line.
  }
  if (text === undefined || text.includes("\0")) {
    const line = lenient.slice(0, lenient.search(/[\0\uFFFD]/)).split("\n").length;
    throw new GtoError("invalid_config", `${file}:${line}: this is not UTF-8 or UTF-16 text.`, {
      hint: "Save the file as UTF-8.",
    });
  }
  const style = { encoding, bom: lenient.startsWith("\uFEFF"), newline: /\r\n?|\n/.exec(text)?.[0] ?? "\n" };
  return { text: text.replace(/\r\n?/g, "\n"), style };
}

export function encodeTypedFile(text: string, style: TextStyle): Buffer {
  const saved = (style.bom ? "\uFEFF" : "") + text.replaceAll("\n", style.newline);
  if (style.encoding === "utf-8") return Buffer.from(saved);
  const bytes = Buffer.from(saved, "utf16le");
  return style.encoding === "utf-16be" ? bytes.swap16() : bytes;
}
