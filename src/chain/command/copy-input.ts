import { constants, mkdirSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import pMap from "p-map";
import { distinct } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import type { Task } from "../../base/task.js";
import { assertSafePath } from "../../store/entry.js";
import type { FileSet } from "../../tables/file-set.js";

export type InputFiles = Required<Pick<FileSet, "writeInto">> | Pick<FileSet, "files" | "fetch" | "inPlace">;

/**
 * Makes a directory of exactly the files that were listed. They are copies, so that the command can harm no original
 * and sees no later edit of one.
 */
export async function copyInput(set: InputFiles, directory: string, { signal }: Task): Promise<void> {
  mkdirSync(directory, { recursive: true });
  if ("writeInto" in set) return set.writeInto(directory);
  const files = await set.files();
  for (const { path } of files) assertSafePath(path);
  const targets = files.map(({ path }) => join(directory, path));
  for (const parent of distinct(targets.map((target) => dirname(target)))) mkdirSync(parent, { recursive: true });
  await pMap(
    await set.fetch(files, targets),
    async (file, position) => {
      if ("problem" in file) throw new GtoError("source_changed", `${file.problem}.`);
      if (set.inPlace) await copyFile(file.path, must(targets[position]), constants.COPYFILE_FICLONE);
      const problem = await file.changed?.();
      if (problem) throw new GtoError("source_changed", `${problem}.`);
    },
    { concurrency: 8, signal },
  );
}
