// The local modules that a worker or a command says it has loaded, and that reading its sources did not find.
import { join, relative } from "node:path";
import { pathWithin, realLocation, statIfPresent } from "../../base/files.js";
import { isInstalled } from "./command-files.js";
import { type CodeContext, type CodeFile, leftOutBy, sourceHash } from "./step-files.js";

/** Names, from the root, with their hashes. */
export type Imported = readonly (readonly [name: string, hash: string])[];

/** Stands for the hash of a file that may not be as it was when it was loaded. No file ever has it. */
const UNKNOWN = "unknown";

/** `since` is when it started, by the clock of the file system. */
export function importedAmong(
  paths: readonly string[],
  since: number,
  step: { readonly files: readonly CodeFile[]; readonly deps: readonly string[] },
  context: Pick<CodeContext, "root" | "top">,
): Imported {
  const [root, top, isLeftOut] = [realLocation(context.root), realLocation(context.top), leftOutBy(step.deps)];
  const known = new Set(step.files.map(({ path }) => path));
  return paths.flatMap((given) => {
    const path = [given, realLocation(given)].find((each) => pathWithin(top, each) !== undefined);
    if (!path || known.has(path) || isInstalled(path, pathWithin(top, path) ?? "")) return [];
    const name = relative(root, path).replaceAll("\\", "/");
    if (isLeftOut(name)) return [];
    const hash = moduleHash(path);
    // No program can set the ctime back.
    return [[name, hash && (statIfPresent(path)?.ctimeMs ?? Infinity) <= since ? hash : UNKNOWN] as const];
  });
}

/** The names of the files that are no longer as they were. */
export function editedAmong(imported: Imported, root: string): string[] {
  const real = imported.length > 0 ? realLocation(root) : root;
  return imported.filter(([name, hash]) => moduleHash(join(real, name)) !== hash).map(([name]) => name);
}

/** Of those, the files that are here and were certainly others. One that a program writes for itself is not among them. */
export function othersAmong(imported: Imported, root: string): string[] {
  const known = imported.filter(([name, hash]) => hash !== UNKNOWN && statIfPresent(join(realLocation(root), name)));
  return editedAmong(known, root);
}

export function moduleHash(path: string): string | undefined {
  return statIfPresent(path)?.isFile() ? sourceHash(path).slice(0, 32) : undefined;
}
