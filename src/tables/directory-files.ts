import { join, resolve } from "node:path";
import { GtoError, must } from "../base/errors.js";
import { realLocation, statIfPresent } from "../base/files.js";
import type { Task } from "../base/task.js";
import { TAKE_ALL } from "../files/filter.js";
import { compileGlobs } from "../files/globs.js";
import { type Hashed, hashFiles } from "../files/hash-files.js";
import { hashOfFile } from "../files/hash-of-file.js";
import { describeFound, sameSignature, scan } from "../files/scan.js";
import { StatCache } from "../files/stat-cache.js";
import { sha256 } from "../store/blob.js";
import { type FileSet, splitAtGlob } from "./file-set.js";

export interface DirectoryOptions extends Task {
  /** What a relative location starts from. */
  readonly root: string;
  readonly avoid: readonly string[];
  readonly cacheDirectory: string;
  now(): number;
  warn(message: string): void;
}

/** Files on this machine. They are hashed and referred to, never copied. A symlink to a file counts as that file. */
export async function directoryFiles(location: string, options: DirectoryOptions): Promise<FileSet> {
  const { base: start, glob } = statIfPresent(resolve(options.root, location))
    ? { base: location, glob: undefined }
    : splitAtGlob(location);
  const root = realLocation(resolve(options.root, start));
  if (!statIfPresent(root)) {
    throw new GtoError("not_found", `${root} does not exist.`, {
      hint: "A source is a path, a bucket URL, or a version such as images@latest.",
    });
  }
  const { matches } = glob ? compileGlobs([glob], { anchored: true }) : { matches: TAKE_ALL.takes };
  const { base, found, skipped } = await scan(root, {
    ...options,
    filter: { excludes: TAKE_ALL.excludes, takes: matches },
  });
  for (const { path, reason } of skipped)
    if (reason === "special" || reason === "not-utf8")
      options.warn(`${join(base, path)} is no ordinary file, and is left out.`);
  const cache = new StatCache(options.cacheDirectory, `${root}\0${glob}`);
  const plain = await hashFiles(
    base,
    found.filter(({ kind }) => kind === "file" || kind === "executable"),
    { ...options, cache },
  );
  const byPath = new Map(plain.map((item) => [item.file.path, item]));
  for (const { path } of found.filter(({ kind }) => kind === "symlink")) {
    const target = statIfPresent(join(base, path));
    if (target?.isFile())
      byPath.set(path, { file: must(describeFound(path, target)), id: await hashOfFile(join(base, path)) });
    else options.warn(`${join(base, path)} is a symlink to no file, and is left out.`);
  }
  const files = found.flatMap(({ path }) => {
    const item = byPath.get(path);
    return item ? { path, size: item.file.size, sha256: item.id } : [];
  });
  return {
    label: location,
    identity: sha256(files.map((file) => `${file.sha256}${file.path}\0`).join("")),
    inPlace: true,
    whereabouts: async () => ({ kind: "directory", base }),
    files: async () => files,
    fetch: (wanted) =>
      Promise.all(
        wanted.map(async ({ path }) => {
          const changed = (): Promise<string | undefined> => changeOf(join(base, path), must(byPath.get(path)));
          const problem = await changed();
          return problem ? { problem } : { path: join(base, path), changed };
        }),
      ),
  };
}

/** Says how a file is no longer what was hashed. */
export async function changeOf(path: string, { file, id }: Hashed): Promise<string | undefined> {
  const stats = statIfPresent(path);
  if (!stats?.isFile()) return `${path} has vanished since it was listed`;
  return sameSignature(stats, file) || (await hashOfFile(path)) === id
    ? undefined
    : `${path} has changed since it was listed`;
}
