import { type ReadTreeOptions, readTree } from "../../files/read-tree.js";
import { StatCache } from "../../files/stat-cache.js";
import type { Session } from "../../session/session.js";
import type { Tree } from "../../store/manifest.js";
import type { StoreWriter } from "../../store/store-writer.js";

/** Stores all of a directory that gto has made for a command, with its manifest. */
export async function storeDirectory(
  session: Session,
  sink: StoreWriter,
  directory: string,
  options: Pick<ReadTreeOptions, "followLinks" | "linkable" | "saving"> = {},
): Promise<Tree> {
  const cache = new StatCache(undefined, directory);
  const tree = await readTree(directory, { ...session, ...options, cache, now: session.host.now, sink, fileName: "" });
  for (const blob of tree.rangeBlobs) await sink.add(blob);
  await sink.commit([tree]);
  return tree;
}

/** A command's links may lead into its output or its inputs, and what they lead to is stored. */
export function storeOutput(session: Session, sink: StoreWriter, output: string, inputs: string): Promise<Tree> {
  return storeDirectory(session, sink, output, { followLinks: true, linkable: [output, inputs], saving: true });
}
