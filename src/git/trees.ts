import { GtoError } from "../base/errors.js";
import type { ObjectWriter } from "./object-writer.js";
import { type GitReader, readAllObjects } from "./reader.js";

export const TREE_MODE = "40000";

export interface TreeEntry {
  readonly mode: string;
  /** One character a byte, so that any name survives. */
  readonly name: string;
  readonly oid: string;
}

export async function readTreeObject(git: GitReader, oid: string): Promise<TreeEntry[]> {
  const [object] = await readAllObjects(git, [oid]);
  if (object?.type === "commit")
    return readTreeObject(git, object.bytes.toString("latin1", 5, object.bytes.indexOf(10)));
  if (object?.type !== "tree") throw new GtoError("git_failed", `Git has no tree ${oid}.`);
  const { bytes } = object;
  const entries: TreeEntry[] = [];
  for (let at = 0; at < bytes.length; ) {
    const space = bytes.indexOf(32, at);
    const end = bytes.indexOf(0, space);
    const next = end + 1 + object.oid.length / 2;
    const [mode, name] = [bytes.toString("latin1", at, space), bytes.toString("latin1", space + 1, end)];
    entries.push({ mode, name, oid: bytes.toString("hex", end + 1, next) });
    at = next;
  }
  return entries;
}

/** Adds the tree that `base` (a commit or tree, or nothing) would have with one file set, and returns its id. */
export async function treeWithFile(
  objects: ObjectWriter,
  base: string | undefined,
  path: string,
  blob: string,
): Promise<string> {
  const [first = "", ...rest] = path.split("/");
  const name = Buffer.from(first).toString("latin1");
  const entries = base ? await readTreeObject(objects.git, base) : [];
  const below = entries.find((entry) => entry.name === name && entry.mode === TREE_MODE)?.oid;
  const added =
    rest.length === 0
      ? { mode: "100644", name, oid: blob }
      : { mode: TREE_MODE, name, oid: await treeWithFile(objects, below, rest.join("/"), blob) };
  const sortKey = (entry: TreeEntry): string => entry.name + (entry.mode === TREE_MODE ? "/" : "");
  const sorted = [...entries.filter((entry) => entry.name !== name), added].sort((a, b) =>
    sortKey(a) < sortKey(b) ? -1 : 1,
  );
  const parts = sorted.flatMap((entry) => [
    Buffer.from(`${entry.mode} ${entry.name}\0`, "latin1"),
    Buffer.from(entry.oid, "hex"),
  ]);
  return objects.add("tree", Buffer.concat(parts));
}

/** Adds a commit, and returns its id. `stamp` is `Name <email> seconds zone`. */
export function addCommit(
  objects: ObjectWriter,
  { tree, parent, stamp, message }: { tree: string; parent: string | undefined; stamp: string; message: string },
): string {
  const header = `tree ${tree}\n${parent ? `parent ${parent}\n` : ""}author ${stamp}\ncommitter ${stamp}\n`;
  return objects.add("commit", Buffer.from(`${header}\n${message}\n`));
}

/** A commit's tree, or the empty tree. */
export async function treeOf(objects: ObjectWriter, commit: string | undefined): Promise<string> {
  return commit ? objects.git.run(["rev-parse", `${commit}^{tree}`]) : objects.add("tree", Buffer.alloc(0));
}
