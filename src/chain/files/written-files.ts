import { constants, copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { must } from "../../base/errors.js";
import { statIfPresent } from "../../base/files.js";
import { breathe } from "../../base/task.js";
import { hashOfFile } from "../../files/hash-of-file.js";
import { sortByPath } from "../../store/entry.js";
import type { Database } from "../../tables/database.js";
import type { Fetched, ListedFile } from "../../tables/file-set.js";
import { AS_LINES, linesOf } from "../../tables/row-json.js";
import { literal } from "../../tables/sql-text.js";
import type { OutFile } from "./out-directory.js";
import { pathClashes } from "./path-clashes.js";

/** The files of the version whose results are reused. */
export interface SavedFiles {
  has(sha256: string): boolean;
  fetch(files: readonly ListedFile[], targets: readonly string[]): Promise<Fetched[]>;
}

/** Where the bytes of a step's unsaved files are, under one of its journals. */
export const filesIn = (journal: string): string => join(journal, "files");

/** The files of one step's results. Their bytes are beside its journals, or in the saved version. */
export class WrittenFiles {
  #files: OutFile[] = [];

  constructor(
    private readonly database: Database,
    /** The table of results. */
    private readonly results: string,
    private readonly journals: readonly string[],
    private readonly saved: SavedFiles | undefined,
    /** The files of the chain's earlier steps. */
    private readonly earlier: readonly OutFile[],
  ) {}

  /** Forgets the results whose files are lost or damaged, or unless `mayClash`, clash. Gives their number. */
  async dropUnusable({ mayClash = false } = {}): Promise<number> {
    const files = await this.#read();
    const sound = new Map<string, boolean>();
    for (const file of files) {
      if (!sound.has(file.sha256))
        sound.set(file.sha256, (await this.#isSound(file)) || this.saved?.has(file.sha256) === true);
      if (sound.size % 1024 === 0) await breathe(this.database.task);
    }
    const clashes = pathClashes(mayClash ? [] : files, this.earlier);
    const keys = new Set(
      files.filter(({ sha256, path }) => !sound.get(sha256) || clashes.has(path)).map(({ key }) => key),
    );
    await this.#drop([...keys]);
    return keys.size;
  }

  /** Takes the results as final. Those whose files clash are forgotten, and it gives their keys with the reasons. */
  async settle(): Promise<Map<string, string>> {
    const files = await this.#read();
    const clashes = pathClashes(files, this.earlier);
    const failures = new Map(
      files.flatMap(({ key, path }) => (clashes.has(path) ? [[key, must(clashes.get(path))] as const] : [])),
    );
    await this.#drop([...failures.keys()]);
    this.#files = sortByPath(files.filter(({ key }) => !failures.has(key)));
    return failures;
  }

  /** Once settled. Rows that wrote the same bytes to one path each have it here. */
  async files(): Promise<readonly OutFile[]> {
    return this.#files;
  }

  /** Undefined for bytes that only the saved version has. */
  pathOf(sha256: string): string | undefined {
    return this.journals.map((journal) => join(filesIn(journal), sha256)).find(statIfPresent);
  }

  async fetch(files: readonly ListedFile[], targets: readonly string[]): Promise<Fetched[]> {
    const stored: (ListedFile & { target: string })[] = [];
    for (const [index, file] of files.entries()) {
      const [source, target] = [this.pathOf(must(file.sha256)), must(targets[index])];
      if (source) copyFileSync(source, target, constants.COPYFILE_FICLONE);
      else stored.push({ ...file, target });
    }
    if (stored.length > 0)
      await must(this.saved).fetch(
        stored,
        stored.map(({ target }) => target),
      );
    return targets.map((path) => ({ path }));
  }

  /** A loss of power can leave a file short or empty. Such a one is removed. */
  async #isSound({ sha256, size }: OutFile): Promise<boolean> {
    for (let path = this.pathOf(sha256); path; path = this.pathOf(sha256)) {
      if ((await hashOfFile(path, size)) === sha256) return true;
      rmSync(path);
    }
    return false;
  }

  async #read(): Promise<(OutFile & { key: string })[]> {
    const path = this.database.newFile(".jsonl");
    const query = `SELECT json_array(key, json_extract(rows, '$[#-1].gto_files'))::VARCHAR FROM ${this.results}`;
    await this.database.run(`COPY (${query}) TO ${literal(path)} ${AS_LINES}`);
    const files = [];
    for await (const lines of linesOf(path))
      for (const [key, lists] of lines.map((line): [string, OutFile[][]] => JSON.parse(line)))
        for (const file of lists.flat()) files.push({ ...file, key });
    rmSync(path);
    return files;
  }

  async #drop(keys: readonly string[]): Promise<void> {
    if (keys.length > 0)
      await this.database.run(`DELETE FROM ${this.results} WHERE key IN (SELECT unnest(${literal(keys)})::UUID)`);
  }
}
