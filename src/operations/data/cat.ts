import type { Readable } from "node:stream";
import { GtoError } from "../../base/errors.js";
import type { ByteRange, CatOptions } from "../../data/open-file.js";
import { openFile } from "../../data/open-file.js";
import { readableVersion } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";

export interface FileStream extends Readable {
  /** The whole file that the bytes are from, and its version. For a symlink, it is the file that the link leads to. */
  readonly file: { name: string; version: string; path: string; size: number; sha256: string };
}

/** Streams one file, or a part of it. No byte is given out before its chunk has matched its hash. */
export async function cat(session: Session, options: CatOptions & ByteRange): Promise<FileStream> {
  const { offset = 0, length = 0 } = options;
  if (!Number.isInteger(offset)) throw new GtoError("usage", `The offset must be a whole number, not ${offset}.`);
  if (!Number.isInteger(length) || length < 0)
    throw new GtoError("usage", `The length must be a whole number, 0 or more, not ${length}.`);
  const version = await readableVersion(session, options.spec);
  const { entry, stream } = await openFile(session, version, options, options);
  const file = { name: version.artifact, version: version.name, path: entry.path, size: entry.size, sha256: entry.id };
  return Object.assign(stream, { file });
}
