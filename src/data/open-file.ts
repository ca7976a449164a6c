import { posix } from "node:path";
import type { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { once, sum } from "../base/collections.js";
import { GtoError, must } from "../base/errors.js";
import type { Task } from "../base/task.js";
import { counted, didYouMean } from "../base/wording.js";
import type { Version } from "../registry/version.js";
import type { Session } from "../session/session.js";
import type { Entry } from "../store/entry.js";
import { streamOf } from "../store/file-stream.js";
import { rangesWithPrefix } from "../store/manifest.js";
import type { Part, PointedFile } from "./pointers/pointed-file.js";
import type { DataOptions, StoredData } from "./stored-data.js";
import { dataOf, digestOf, openData } from "./version-data.js";

export interface CatOptions extends Task, DataOptions {
  spec: string;
  /** May be left out for a version that has one file. */
  path?: string;
}

/** What lies outside the file is left out. */
export interface ByteRange {
  /** The first byte. A negative number counts from the end. */
  offset?: number;
  length?: number;
}

const MOST_LINKS = 16;

type Named = Pick<Entry, "path" | "kind">;

/** A version's files, of which only the one that is opened is fetched. */
interface Shelf<File extends Named> {
  count(): Promise<number>;
  /** The file at a path if there is one, or else some that are near it or below it. */
  nearby(path: string): Promise<readonly File[]>;
  open(file: File): Promise<{ data: StoredData; entry: Entry }>;
}

export async function openFile(
  session: Session,
  version: Version,
  options: Omit<CatOptions, "spec">,
  { offset = 0, length = Infinity }: ByteRange = {},
): Promise<{ entry: Entry; stream: Readable }> {
  const path = options.path === undefined ? undefined : posix.normalize(options.path).replace(/^\/+|\/+$/g, "");
  const { data, entry } = (await digestOf(session, version, options))
    ? await follow(storedShelf(await dataOf(session, version, options)), version, path)
    : await follow(await pointedShelf(session, version, options), version, path);
  const start = offset < 0 ? Math.max(0, entry.size + offset) : offset;
  const end = Math.min(entry.size, start + length);
  const stream =
    start === 0 && end === entry.size
      ? data.reading([entry], (content) => streamOf(content.bytesOf(entry), session))
      : data.peeking((content) => streamOf(content.partOf(entry, start, end), session));
  return { entry, stream: await stream };
}

function storedShelf(data: StoredData): Shelf<Entry> {
  return {
    count: async () => sum(data.root.ranges, (range) => range.count),
    nearby: (path) => data.entries(rangesWithPrefix(data.root, path).slice(0, 1)),
    open: async (entry) => ({ data, entry }),
  };
}

async function pointedShelf(session: Session, version: Version, options: DataOptions): Promise<Shelf<PointedFile>> {
  const { pointedDataOf, storeData } = await import("./commit-data.js");
  const filesOf = async (part?: Part): Promise<readonly PointedFile[]> =>
    (await pointedDataOf(session, version, { remote: options.remote, part })).files;
  const all = once(filesOf);
  return {
    count: async () => (await all()).length,
    async nearby(path) {
      const exact = path ? await filesOf({ matches: (other) => other === path, prefixes: [path] }) : [];
      return exact.length > 0 ? exact : all();
    },
    async open(file) {
      const { digest, entries } = await storeData(session, {
        shape: "file",
        files: [{ ...file, path: posix.basename(file.path) }],
      });
      return {
        data: await openData(session, version, digest, options),
        entry: { ...must(entries[0]), path: file.path },
      };
    },
  };
}

async function follow<File extends Named>(
  shelf: Shelf<File>,
  version: Version,
  given: string | undefined,
): Promise<{ data: StoredData; entry: Entry }> {
  let opened = await shelf.open(await findFile(shelf, version, given));
  for (let hops = 0; opened.entry.kind === "symlink"; hops++) {
    const { data, entry: link } = opened;
    const target = (await data.reading([link], (content) => buffer(content.bytesOf(link)))).toString();
    const path = posix.join(posix.dirname(link.path), target);
    const next =
      hops < MOST_LINKS && !posix.isAbsolute(target)
        ? (await shelf.nearby(path)).find((other) => other.path === path)
        : undefined;
    if (!next || next.kind === "directory")
      throw new GtoError("not_found", `${link.path} is a symlink to ${target}, which is no file of ${version.label}.`);
    opened = await shelf.open(next);
  }
  return opened;
}

async function findFile<File extends Named>(
  shelf: Shelf<File>,
  version: Version,
  path: string | undefined,
): Promise<File> {
  const hint = `See 'gto ls ${version.label}'.`;
  const count = path === undefined ? await shelf.count() : 1;
  if (count !== 1)
    throw new GtoError("usage", `${version.label} has ${counted(count, "file")}, so name one.`, { hint });
  const entries = await shelf.nearby(path ?? "");
  const entry = entries.find((entry) => path === undefined || entry.path === path);
  if (entry && entry.kind !== "directory") return entry;
  const isDirectory = entry !== undefined || entries.some((other) => other.path.startsWith(`${path}/`));
  throw new GtoError(
    "not_found",
    isDirectory
      ? `${path ?? entry?.path} is a directory in ${version.label}.`
      : `${version.label} has no file ${path}.`,
    {
      hint:
        (isDirectory
          ? ""
          : didYouMean(
              path ?? "",
              entries.map((other) => other.path),
            )) + hint,
    },
  );
}
