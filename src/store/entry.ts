import { GtoError } from "../base/errors.js";

export type EntryKind = "file" | "executable" | "symlink" | "directory";

/** One line of a manifest. A symlink's content is its target. Only empty directories are listed. */
export interface Entry {
  /** Relative, with forward slashes. */
  readonly path: string;
  readonly kind: EntryKind;
  readonly size: number;
  /** The SHA-256 of its content. */
  readonly id: string;
}

export const EMPTY_ID = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

const HIGH = /[\uD800-\uFFFF]/;

/** By UTF-8 bytes. That differs from JavaScript's order only between surrogates and the code units above them. */
export function comparePaths(a: string, b: string): number {
  if (HIGH.test(a) && HIGH.test(b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : a > b ? 1 : 0;
}

export function sortByPath<T extends { readonly path: string }>(items: T[]): T[] {
  if (items.some((item) => HIGH.test(item.path))) return items.sort((a, b) => comparePaths(a.path, b.path));
  return items.sort((a, b) => (a.path < b.path ? -1 : a.path > b.path ? 1 : 0));
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

/** Whether some file system takes this name for `.git`: in any case, or as NTFS and HFS+ let it be spelt. */
export function isGitName(name: string): boolean {
  return /^(\.git|git~1)[. ]*($|[:\\])/i.test(name.replace(/[\u200C-\u200F\u202A-\u202E\u206A-\u206F\uFEFF]/g, ""));
}

const SUSPECT = /^$|^\/|\/$|\/\/|(^|\/)\.|git~|\0|[\u200C-\u206F\uFEFF]/i;

/** Refuses a path that could lead out of a destination or into a repository's `.git`. */
export function assertSafePath(path: string): void {
  if (!SUSPECT.test(path)) return;
  const unsafe = path.split("/").find((name) => /^\.{0,2}$|\0/.test(name) || isGitName(name));
  if (unsafe !== undefined)
    throw unsafePath(path, unsafe === "" ? "it is not a plain relative path" : `it contains '${unsafe}'`);
}

export function unsafePath(path: string, reason: string): GtoError {
  return new GtoError("unsafe_path", `The path ${JSON.stringify(path)} is refused: ${reason}.`);
}
