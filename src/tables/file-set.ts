import type { TableOptions } from "../config/table-options.js";
import type { Column, Parent } from "../registry/facts.js";

/** A row of a listing. A file in a bucket has an etag instead of a hash, since it has not been read. */
export interface ListedFile {
  readonly path: string;
  readonly size: number;
  readonly sha256: string | null;
  readonly etag?: string;
}

/** A file's bytes on this machine, or why they cannot be had. */
export type Fetched = { readonly path: string; changed?(): Promise<string | undefined> } | { readonly problem: string };

/** What another process needs to find a set's files, given their paths. */
export type Whereabouts =
  | { readonly kind: "directory"; readonly base: string }
  | { readonly kind: "bucket"; readonly url: string; readonly prefix: string; readonly anonymous: boolean }
  | { readonly kind: "version"; readonly artifact: string; readonly label: string; readonly digest: string };

/** The files of a version, a directory or a bucket, as they were when they were listed. */
export interface FileSet {
  /** For messages. */
  readonly label: string;
  /** Differs whenever the files do. It does not depend on times or on where the repository is. */
  readonly identity: string;
  readonly parent?: Parent;
  /** The columns that a table recorded. */
  readonly schema?: readonly Column[];
  /** Whether it is the one Parquet file of a chain. */
  readonly madeByChain?: boolean;
  /** How a version says that its files are to be read. */
  tableOptions?(): Promise<TableOptions>;
  /** Whether `fetch` gives the originals, and ignores its targets. */
  readonly inPlace?: boolean;
  /** What picks them from a version, if they are not all of it. */
  readonly glob?: string;
  /** Writes a version's files into an empty directory as `get` would, with modes, symlinks and empty directories. */
  writeInto?(directory: string): Promise<void>;
  whereabouts?(): Promise<Whereabouts>;
  /** In path order. */
  files(): Promise<readonly ListedFile[]>;
  /** The same in lots, where they can be listed again and so need not be held. */
  lots?(): AsyncIterable<readonly ListedFile[]>;
  /** Copies files to the given paths, which must not exist. */
  fetch(files: readonly ListedFile[], targets: readonly string[]): Promise<Fetched[]>;
}

/** Splits `data/2024/*.csv` into the part without wildcards and the rest. */
export function splitAtGlob(location: string): { base: string; glob?: string } {
  const parts = location.split("/");
  const first = parts.findIndex((part) => /[*?[{]/.test(part));
  return first < 0
    ? { base: location }
    : { base: parts.slice(0, first).join("/") || ".", glob: parts.slice(first).join("/") };
}
