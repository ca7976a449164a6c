import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ObjectWriter } from "../src/git/object-writer.js";
import { SystemGit } from "../src/git/system-git.js";
import { addCommit, treeOf } from "../src/git/trees.js";
import { formatBody } from "../src/registry/facts.js";
import { REMOTE_MARK_PATH } from "../src/store/layout.js";
import { storeOfHistory } from "../tests/support/history.js";
import { compete, ENV, GTO, inScratch, measure, newRepository, run } from "./measure.js";
import { heading, ratio } from "./results.js";

const FILES = 5;
const pathOf = (index: number): string => `${index}.bin`;

/** What that many snapshots of one artifact leave behind: a pack for each, and Git's objects and refs all loose. */
async function agedRepository(cwd: string, versions: number): Promise<string> {
  const git = await SystemGit.discover({ cwd: newRepository(cwd), env: ENV });
  const { digests, objects } = await storeOfHistory({ versions, files: FILES, changed: 1, fileBytes: 100 }, pathOf);
  objects.delete(REMOTE_MARK_PATH);
  for (const [path, bytes] of objects) {
    const file = join(cwd, ".git/gto/store", path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, bytes);
  }
  const writer = new ObjectWriter(git);
  const code = await git.resolveCommit("HEAD");
  const tree = await treeOf(writer, code);
  let previous: string | undefined;
  for (const [index, digest] of digests.entries()) {
    const [version, stamp] = [`v0.0.${index + 1}`, `Bench <bench@example.com> ${1_600_000_000 + index} +0000`];
    const commit = addCommit(writer, { tree, parent: code, stamp, message: `Snapshot small@${version}` });
    const facts = { digest, size: FILES * 100, files: FILES, code, dirty: false, previous, version };
    const tag = `object ${commit}\ntype commit\ntag small@${version}\ntagger ${stamp}\n\n${formatBody(`Register small ${version}`, facts)}`;
    writeFileSync(join(cwd, `.git/refs/tags/small@${version}`), `${writer.add("tag", Buffer.from(tag))}\n`);
    previous = commit;
    if (index % 45 === 0) await writer.flush();
  }
  await writer.flush();
  run(cwd, [...GTO, "get", "small", "-o", "small"]);
  return cwd;
}

export function benchAgeingWriters(): Promise<void> {
  heading("An old repository");
  return inScratch(async (scratch) => {
    const [young, old] = [
      await agedRepository(join(scratch, "young"), 100),
      await agedRepository(join(scratch, "old"), 10_000),
    ];
    let serial = 0;
    const snapshot = (cwd: string) => () => {
      writeFileSync(join(cwd, "small", pathOf(0)), `edit ${serial++}`);
      return measure(cwd, [...GTO, "snapshot", "small", "small"]);
    };
    const compare = async (work: string): Promise<void> => {
      const { few, many } = await compete(21, { few: snapshot(young), many: snapshot(old) });
      ratio(work, many.seconds, "at 100", few.seconds, 1.5);
    };
    await compare("A small `snapshot` at 10,000 versions");
    for (const cwd of [young, old]) run(cwd, [...GTO, "gc"]);
    await compare("The same, after `gc`");
  });
}
