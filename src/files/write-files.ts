import { mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { sep } from "node:path";
import pMap from "p-map";
import { batches, sum } from "../base/collections.js";
import { GtoError, must, systemCode } from "../base/errors.js";
import { breathe, startPhase, type Task } from "../base/task.js";
import { listed } from "../base/wording.js";
import { type ContentReader, dataIds, type FileReader } from "../store/content-reader.js";
import { type Entry, unsafePath } from "../store/entry.js";
import { packPath } from "../store/layout.js";
import { LocalStore } from "../store/local/local-store.js";
import { ENTRY_HEADER } from "../store/pack.js";
import { BlockWriter } from "./jobs/block-writer.js";
import type { FileToWrite } from "./jobs/write-job.js";
import { directoriesOf } from "./plan-delivery.js";
import { type Workers, withWorkers } from "./workers.js";

const modeOf = (entry: Entry): number => (entry.kind === "executable" ? 0o777 : 0o666);

export interface WriteOptions extends Task {
  /** False where the file system is said to have no symlinks. */
  readonly symlinks?: boolean;
  warn?(message: string): void;
}

/** Writes verified copies of the entries into an empty directory. */
export async function writeEntries(
  content: ContentReader,
  entries: readonly Entry[],
  directory: string,
  task: WriteOptions,
): Promise<void> {
  const stray = sep === "\\" && entries.find(({ path }) => /[\\:]/.test(path));
  if (stray) throw unsafePath(stray.path, "Windows would read it as another path");
  const base = directory + sep;
  const files = entries.filter(({ kind }) => kind === "file" || kind === "executable");
  const bytes = sum(files, (entry) => entry.size);
  const advance = startPhase(task, "Writing", bytes);
  const { source } = content;
  // A file is one job, so the largest needs no thread but this one. Writing a byte is half the work of storing it.
  const load = { files: files.length, bytes: (bytes - files.reduce((most, { size }) => Math.max(most, size), 0)) / 2 };
  try {
    // After a download, threads would add little speed, and their memory on top of the network's.
    await withWorkers(
      source instanceof LocalStore && !content.justFetched ? load : { files: 0, bytes: 0 },
      task,
      async (workers) => {
        for (const path of [...directoriesOf(entries)].sort()) mkdirSync(base + path);
        const rest =
          source instanceof LocalStore ? await writeFromPacks(content, source, files, base, workers, advance) : files;
        await writeInOrder(
          content,
          rest,
          rest.map(({ path }) => base + path),
          advance,
          task,
        );
      },
    );
    // Symlinks come last, so that nothing can be written through one, even where names ignore case.
    const plain = [];
    for await (const { entry, blob } of content.pieces(entries.filter(({ kind }) => kind === "symlink"))) {
      if (!writeLink(blob.bytes, base + entry.path, task.symlinks !== false)) plain.push(entry.path);
    }
    if (plain.length > 0)
      task.warn?.(`Symlinks cannot be made here, so these are files that hold their targets: ${listed(plain)}`);
  } catch (error) {
    if (systemCode(error) !== "EEXIST") throw error;
    const message = `This file system takes two of the version's names for the same one: ${(error as Error).message}`;
    throw new GtoError("unsafe_path", message, {
      hint: "Use a file system that tells case apart, or get a part of the version.",
    });
  }
}

/** False if it had to write a plain file instead, as Git does. Windows allows symlinks to some users, so it is tried there. */
function writeLink(target: Buffer, path: string, symlinks: boolean): boolean {
  try {
    if (symlinks || sep === "\\") {
      symlinkSync(target, path);
      return true;
    }
  } catch (error) {
    if (!["EPERM", "ENOTSUP", "ENOSYS"].includes(systemCode(error) ?? "")) throw error;
  }
  writeFileSync(path, target, { flag: "wx" });
  return false;
}

/** Writes each file to its target, which must not exist, on this thread. */
export async function writeInOrder(
  content: FileReader,
  files: readonly Entry[],
  targets: readonly string[],
  advance: (bytes: number) => void,
  task: Task,
): Promise<void> {
  const writer = new BlockWriter();
  let [position, work] = [0, 0];
  try {
    for await (const { entry, blob, last } of content.pieces(files)) {
      if (writer.busy) await writer.busy;
      writer.write({ path: must(targets[position]), mode: modeOf(entry) }, blob.bytes, last);
      if (last) position++;
      advance(blob.bytes.length);
      if (++work % 64 === 0) await breathe(task);
    }
    await writer.busy;
  } finally {
    await writer.close();
  }
}

/**
 * Checks only each file's own hash, which proves its chunks too. Returns the files that did not verify, removed again,
 * for the slower path that can find another copy.
 */
async function writeFromPacks(
  content: ContentReader,
  store: LocalStore,
  files: readonly Entry[],
  base: string,
  workers: Workers,
  advance: (bytes: number) => void,
): Promise<Entry[]> {
  const lists = await content.chunkLists(files);
  const written = new BigInt64Array(new SharedArrayBuffer(8));
  let reported = 0;
  const report = (): void => {
    const before = reported;
    reported = Number(Atomics.load(written, 0));
    advance(reported - before);
  };
  const run = async (batch: Entry[]): Promise<Entry[]> => {
    const packs = new Map<string, number>();
    const describe = (entry: Entry): FileToWrite => {
      const spans: number[] = [];
      for (const id of dataIds(entry, lists)) {
        const { pack, codec, offset, length } = must(store.locate(id));
        if (!packs.has(pack.name)) packs.set(pack.name, packs.size);
        spans.push(must(packs.get(pack.name)), offset + ENTRY_HEADER, length - ENTRY_HEADER, codec);
      }
      return { path: base + entry.path, mode: modeOf(entry), id: entry.id, size: entry.size, spans };
    };
    const job = {
      files: batch.map(describe),
      packs: [...packs.keys()].map((name) => store.path(packPath(name))),
      written,
    };
    const failed = (await workers.run("writeFiles", job)).map((position) => must(batch[position]));
    for (const entry of failed) rmSync(base + entry.path);
    report();
    return failed;
  };
  const timer = setInterval(() => {
    try {
      report();
    } catch {
      // An abort reaches the jobs themselves, which then reject.
    }
  }, 100);
  try {
    const jobs = batches(files, { count: 1000, weight: 32 << 20 }, (entry) => entry.size);
    return (await pMap(jobs, run, { concurrency: workers.threads * 2 + 1 })).flat();
  } finally {
    clearInterval(timer);
  }
}
