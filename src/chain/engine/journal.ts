import { existsSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { listIfPresent, writeShared } from "../../base/files.js";
import { ownedName } from "../../base/owner.js";
import { literal } from "../../tables/sql-text.js";
import { PACKED, recordOf } from "../packed/packed-files.js";
import { MAX_ANSWER_LENGTH, type Result, type Tenure } from "../runners/answers.js";

const FLUSH_AFTER_MS = 100;
/** Results that are certain. */
export const KEPT = ".kept";
/** One worker's answers in its order, which may be shifted. They are used only after an audit. */
export const HELD = ".held";
/** The first release did not tell the two apart. */
const UNSORTED = ".jsonl";

/** The files that this process is still writing. */
const open = new Set<string>();

export interface JournalFiles {
  readonly kept: string[];
  readonly held: string[];
  /** The bytes behind their tags. */
  readonly packed: string[];
}

/** A step's results as they finish, so that a run that fails or is killed loses next to none. One JSON object a line. */
export class Journal {
  readonly #files = new Map<Tenure | undefined, { readonly path: string; lines: string }>();
  readonly #packed: string;
  readonly #imports = new Set<string>();
  #records: Uint8Array[] = [];
  #recordBytes = 0;
  #flushed = performance.now();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly directory: string,
    private readonly code: string,
  ) {
    this.#packed = join(directory, ownedName() + PACKED);
  }

  add(key: string, { rows, turn, packed = [], imports }: Result): void {
    const isNews = imports && !this.#imports.has(imports.id);
    if (isNews) this.#imports.add(imports.id);
    for (const item of isNews ? [...packed, imports] : packed) {
      this.#records.push(...recordOf(item));
      this.#recordBytes += item.bytes.length;
    }
    let file = this.#files.get(turn?.tenure);
    if (!file) {
      file = { path: join(this.directory, ownedName() + (turn ? HELD : KEPT)), lines: "" };
      this.#files.set(turn?.tenure, file);
      open.add(file.path);
    }
    file.lines += `{"key":"${key}","code":"${this.code}${imports ? `+${imports.id}` : ""}",${turn ? `"place":${turn.place},` : ""}"rows":${rows}}\n`;
    // Synchronous steps keep timers from firing, and slow ones would leave the last result waiting for the next.
    const isFull = file.lines.length + this.#recordBytes > 1 << 20;
    if (isFull || performance.now() - this.#flushed > FLUSH_AFTER_MS) this.#flush();
    else this.#timer ??= setTimeout(() => this.#flushQuietly(), FLUSH_AFTER_MS);
  }

  /** Keeps the answers of proven workers, forgets those of refuted ones, and holds the rest. */
  close(): JournalFiles {
    this.#flush();
    const files: JournalFiles = { kept: [], held: [], packed: [this.#packed].filter(existsSync) };
    for (const [tenure, { path }] of this.#files) {
      open.delete(path);
      if (tenure?.standing === "refuted") rmSync(path, { force: true });
      if (!existsSync(path)) continue;
      if (tenure?.standing === "proven") renameSync(path, keptNameOf(path));
      if (!tenure || tenure.standing === "proven") files.kept.push(keptNameOf(path));
      else files.held.push(path);
    }
    return files;
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    // These go first, so that no line names what a kill has kept from being written.
    if (this.#records.length > 0) writeShared(this.#packed, Buffer.concat(this.#records), "a");
    [this.#records, this.#recordBytes] = [[], 0];
    for (const file of this.#files.values()) {
      if (!file.lines) continue;
      writeShared(file.path, file.lines, "a");
      file.lines = "";
    }
    this.#flushed = performance.now();
  }

  #flushQuietly(): void {
    try {
      this.#flush();
    } catch {
      // The lines are still held, so the next flush meets the same error where it can be reported.
    }
  }
}

/** The key of a journal's line. */
export const keyIn = (line: string): string => line.slice(8, 44);

export function keptNameOf(path: string): string {
  return path.replace(/\.\w+$/, KEPT);
}

/** Whether a journal's file came from a job, in which case its name starts with that job's id. */
export const isFromJob = (path: string): boolean => /^[0-9a-z]{9}-[0-9a-f]{8}\.\d+\./.test(basename(path));

/** What earlier runs left. */
export function journalFiles(directories: readonly string[], isCommand: boolean): JournalFiles {
  const paths = directories.flatMap((directory) => listIfPresent(directory).map((name) => join(directory, name)));
  const ending = (...ends: string[]): string[] => paths.filter((path) => ends.some((end) => path.endsWith(end)));
  return isCommand
    ? { kept: ending(KEPT), held: ending(HELD, UNSORTED).filter((path) => !open.has(path)), packed: ending(PACKED) }
    : { kept: ending(KEPT, UNSORTED), held: [], packed: ending(PACKED) };
}

/** A query for `key, code, rows, place`. A line that a kill cut short is passed over. */
export function journalQuery(files: readonly string[]): string {
  const options = `format = 'newline_delimited', ignore_errors = true, hive_partitioning = false, maximum_object_size = ${MAX_ANSWER_LENGTH + 1024}`;
  const columns = "columns = {key: 'UUID', code: 'VARCHAR', rows: 'JSON', place: 'BIGINT'}";
  return `SELECT key, code, rows::VARCHAR AS rows, place FROM read_json(${literal(files)}, ${options}, ${columns}) WHERE rows IS NOT NULL`;
}
