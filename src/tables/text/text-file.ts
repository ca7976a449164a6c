// A CSV or JSON file as people save it: perhaps gzipped, with a byte-order mark, or in another encoding than UTF-8.
import { createReadStream, createWriteStream, readFileSync, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { pipeline as pump } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { messageOf } from "../../base/errors.js";
import { detectEncoding } from "../../base/text.js";
import { encodingNamed } from "../../config/table-options.js";
import { optionText, type Reading, type TableFile, unreadable } from "../loaded-table.js";

const CHUNK_BYTES = 1 << 16;

export interface TextFile extends TableFile {
  readonly gzip: boolean;
  readonly encoding: string;
  /** Whether it starts with UTF-8's byte-order mark. */
  readonly marked: boolean;
  readonly blank: boolean;
  /** That of the database which reads it. */
  readonly allowance: number;
  readonly signal: AbortSignal | undefined;
}

export async function openText({ name, path }: TableFile, { options, database }: Reading): Promise<TextFile> {
  const file = { name, path, gzip: /\.gz$/i.test(name), signal: database.task.signal, allowance: database.allowance };
  const parts = [];
  for await (const bytes of bytesOf(file)) if (parts.push(bytes) === 2) break;
  const head = Buffer.concat(parts);
  if (head.toString("latin1", 0, 4) === "PK\x03\x04")
    throw unreadable(`${name} is a zip file or an Excel workbook, not text.`, "Save it as CSV.");
  const marked = head.toString("hex", 0, 3) === "efbbbf";
  const stated = marked || /^(fffe|feff)/.test(head.toString("hex", 0, 2)) ? undefined : options.encoding;
  const encoding = (stated && encodingNamed(stated)) || detectEncoding(head);
  return { ...file, encoding, marked, blank: parts.length < 2 && new TextDecoder(encoding).decode(head).trim() === "" };
}

export async function* bytesOf(file: Omit<TextFile, "encoding" | "marked" | "blank">): AsyncGenerator<Buffer> {
  const { name, path, gzip, signal } = file;
  signal?.throwIfAborted();
  if (!gzip && statSync(path).size <= CHUNK_BYTES) return yield readFileSync(path);
  const stream = createReadStream(path, { highWaterMark: 4 * CHUNK_BYTES, signal });
  try {
    yield* gzip ? pipeline(stream, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : stream;
  } catch (error) {
    if (!String((error as { code?: unknown }).code).startsWith("Z_")) throw error;
    throw unreadable(`${name} is not a whole gzip file: ${messageOf(error)}.`);
  }
}

/** The text without its byte-order mark. It throws at bytes that the encoding does not allow. */
export async function* textOf(file: TextFile): AsyncGenerator<string> {
  const decoder = new TextDecoder(file.encoding, { fatal: true });
  const decode = async (bytes?: Buffer): Promise<string> => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      const expected = file.encoding.startsWith("utf-") ? "UTF-8 or UTF-16" : file.encoding;
      throw unreadable(
        `${file.name} is not ${expected} text, at line ${await firstBadLine(file)}. It may be in a Windows code page.`,
        `Name its encoding, as with ${optionText("encoding", "windows-1252")}.`,
      );
    }
  };
  for await (const bytes of bytesOf(file)) yield decode(bytes);
  yield decode();
}

async function firstBadLine(file: TextFile): Promise<number> {
  const decoder = new TextDecoder(file.encoding);
  let line = 1;
  for await (const bytes of bytesOf(file)) {
    const [good = "", ...rest] = decoder.decode(bytes, { stream: true }).split("\uFFFD", 2);
    line += good.split("\n").length - 1;
    if (rest.length > 0) break;
  }
  return line;
}

/** Writes what stands in for a file into the scratch directory, as plain UTF-8. */
export async function rewrite(file: TextFile, text: AsyncIterable<string>, { database }: Reading): Promise<TextFile> {
  const path = database.newFile("");
  await pump(text, createWriteStream(path));
  return { ...file, path, gzip: false, encoding: "utf-8", marked: false };
}

export function compressionOf({ gzip }: TextFile): string {
  return `compression = '${gzip ? "gzip" : "uncompressed"}', hive_partitioning = false`;
}
