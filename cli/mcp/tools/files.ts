import { buffer } from "node:stream/consumers";
import * as z from "zod";
import { GtoError } from "../../../src/base/errors.js";
import type { FileStream } from "../../../src/index.js";
import { PAGE_BYTES } from "../bounds.js";
import { excerptOf, LONGEST_CHARACTER } from "../text-window.js";
import { defineTool, OFFSET, PAGING, pin, READS, RECORDS, SPEC, VERSION } from "../tool.js";

/** The start of a file that tells what kind of text it is, if any. */
const HEAD_BYTES = 512;

export const listFiles = defineTool({
  title: "List a version's files",
  description:
    "List the files of a version in path order, with size and media type. No file is fetched. " +
    'To count, sum or sort many files, call query on the table "files:SPEC".',
  annotations: READS,
  input: {
    spec: SPEC,
    glob: z
      .string()
      .max(1000)
      .optional()
      .describe("Only what matches, such as '2024/*.csv', '**/*.png' or a directory"),
    ...PAGING,
  },
  output: { version: VERSION, total: z.number(), files: RECORDS },
  async run({ spec, glob, ...paging }, call) {
    const { version, resolved } = await pin(spec, call);
    const registry = await call.registry();
    const options = { spec: version, globs: glob ? [glob] : [], signal: call.signal };
    // The sizes of what DVC or git-lfs keeps may be known only by fetching it.
    const files: { path: string; size?: number; media_type?: string }[] = resolved.content
      ? await registry.ls({ ...options, sniff: false })
      : (await registry.paths(options)).map((path) => ({ path }));
    if (glob && files.length === 0)
      call.remarks.warnings.add(
        `No file matches ${glob}. A glob starts at the version's root, and only **/ crosses directories.`,
      );
    const rest = files
      .slice(paging.offset, paging.offset + paging.limit + 1)
      .map(({ path, size, media_type }) => ({ path, size, media_type }));
    return { version, total: files.length, files: call.remarks.pageFrom(rest, paging) };
  },
});

export const readFile = defineTool({
  title: "Read a file",
  description:
    "Read part of one file of a version, however large the file. Text comes as text, and other bytes as base64. " +
    "For the rows of a Parquet, CSV or JSON table, call query instead.",
  annotations: READS,
  input: {
    spec: SPEC,
    path: z.string().max(4096).optional().describe("As list_files gives it. Leave it out if the version has one file"),
    offset: OFFSET.describe("The byte to start at: the next_offset of the previous answer"),
    length: z.int().min(LONGEST_CHARACTER).max(PAGE_BYTES).default(8000).describe("The most bytes to read"),
  },
  output: {
    version: VERSION,
    path: z.string(),
    size: z.number().describe("Of the whole file, in bytes"),
    offset: z.number().describe("The byte at which the content starts"),
    encoding: z.string().describe("utf-8, utf-16le or utf-16be; latin1 for other text; base64 if it is not text"),
    content: z.string(),
  },
  async run({ spec, path, offset, length }, call) {
    const { version } = await pin(spec, call);
    const registry = await call.registry();
    const open = (offset: number, length: number): Promise<FileStream> =>
      registry.cat({ spec: version, path, offset, length, signal: call.signal });
    const stream = await open(offset, Math.max(HEAD_BYTES, length + 2 * LONGEST_CHARACTER));
    const [bytes, { file }] = [await buffer(stream), stream];
    if (offset > file.size)
      throw new GtoError("usage", `The offset is past the end of ${file.path}.`, {
        hint: `It has ${file.size} bytes.`,
      });
    const head = offset === 0 ? bytes.subarray(0, HEAD_BYTES) : await buffer(await open(0, HEAD_BYTES));
    const { encoding, content, start, end } = excerptOf(head, bytes, offset, length);
    if (offset + end < file.size) call.remarks.continuesAt(offset + end);
    return { version, path: file.path, size: file.size, offset: offset + start, encoding, content };
  },
});
