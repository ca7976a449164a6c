import { appendFileSync } from "node:fs";
import { batches } from "../base/collections.js";
import { toJsonText } from "../base/json.js";
import { mediaTypeOfName, UNKNOWN_TYPE } from "../files/media-type.js";
import type { Database } from "./database.js";
import type { FileSet, ListedFile } from "./file-set.js";
import { literal } from "./sql-text.js";

/** A table of `path, size, sha256, media_type`, and `etag` for a bucket. No file is read. */
export async function readListing(database: Database, set: FileSet): Promise<string> {
  const file = database.newFile(".jsonl");
  const lineOf = (each: ListedFile): string =>
    `${toJsonText({ ...each, media_type: mediaTypeOfName(each.path) ?? UNKNOWN_TYPE })}\n`;
  appendFileSync(file, "");
  for await (const lot of set.lots?.() ?? [await set.files()])
    for (const batch of batches(lot, { count: 10_000 })) appendFileSync(file, batch.map(lineOf).join(""));
  const columns = `path: 'VARCHAR', size: 'BIGINT', sha256: 'VARCHAR', media_type: 'VARCHAR'${set.label.includes("://") ? ", etag: 'VARCHAR'" : ""}`;
  return database.table(
    `SELECT * FROM read_json(${literal(file)}, format = 'newline_delimited', columns = {${columns}})`,
  );
}
