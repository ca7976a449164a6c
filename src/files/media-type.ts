import { Mime } from "mime/lite";
import other from "mime/types/other.js";
import standard from "mime/types/standard.js";
import { decodeText } from "../base/text.js";
import { registeredTypes } from "./media-names.js";

export const UNKNOWN_TYPE = "application/octet-stream";
/** How much of a file's start `mediaTypeOfBytes` needs. */
const SNIFF_BYTES = 4100;

const types = new Mime(standard, other).define(
  {
    "application/vnd.apache.parquet": ["parquet"],
    "application/vnd.apache.arrow.file": ["arrow", "feather"],
    "application/x-ndjson": ["jsonl", "ndjson"],
    "text/x-python": ["py"],
  },
  true,
);

export function mediaTypeOfName(path: string): string | undefined {
  const extension = /[^/]\.([^./]+)$/.exec(path)?.[1];
  return (extension && (registeredTypes.get(extension.toLowerCase()) ?? types.getType(extension))) || undefined;
}

export function extensionOf(type: string): string | undefined {
  return types.getExtension(type) ?? undefined;
}

/** From a file's first bytes: a known signature, else text if they decode as text. */
export async function mediaTypeOfBytes(bytes: Buffer): Promise<string> {
  if (bytes.length === 0) return UNKNOWN_TYPE;
  const head = bytes.subarray(0, SNIFF_BYTES);
  const text = looksLikeText(head, bytes.length > head.length || head.length === SNIFF_BYTES);
  // A UTF-16 byte-order mark is also the start of an MPEG frame.
  if (text && head[0] === 0xff) return "text/plain";
  const { fileTypeFromBuffer } = await import("../base/bundled/file-type.js");
  return (await fileTypeFromBuffer(head))?.mime ?? (text ? "text/plain" : UNKNOWN_TYPE);
}

function looksLikeText(head: Buffer, truncated: boolean): boolean {
  // The cut may fall inside a character.
  return (truncated ? [0, 1, 2, 3] : [0]).some((drop) => {
    try {
      return !/[^\P{Cc}\t\n\r\f]/u.test(decodeText(head.subarray(0, head.length - drop)));
    } catch {
      return false;
    }
  });
}
