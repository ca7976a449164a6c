import type { Exchange } from "./exchange.js";
import { seal, splitHeader, unseal, withHeader } from "./sealed.js";

/** The directory that has an entry for each job, so that finding one lists none of its files. */
export const ENTRIES = "all";

/** Written before any other file of its job, and removed after them. */
export interface JobEntry {
  readonly chain: string;
  /** In the store of the clone that made it: where the job is, if not there. */
  readonly via?: string;
}

/** One job's directory. Every file in it is sealed. */
export class JobFiles {
  readonly #own: Exchange;

  constructor(
    readonly exchange: Exchange,
    readonly id: string,
    readonly chain: string,
    /** The clone's own store, if this clone made the job. */
    readonly home: Exchange | undefined,
  ) {
    this.#own = exchange.within(id);
  }

  /** Where it is, if that is on a disk. */
  get directory(): string | undefined {
    return this.#own.directory;
  }

  /** Undefined for a file that is missing, torn, or from another job or path. */
  async read(path: string): Promise<Buffer | undefined> {
    return unseal(`${this.id}/${path}`, await this.#own.read(path));
  }

  write(path: string, bytes: Uint8Array): Promise<void> {
    return this.#own.write(path, seal(`${this.id}/${path}`, bytes));
  }

  async readJson<T>(path: string): Promise<T | undefined> {
    const body = await this.read(path);
    return body && splitHeader<T>(body).header;
  }

  writeJson(path: string, value: unknown): Promise<void> {
    return this.write(path, withHeader(value));
  }

  delete(path: string): Promise<void> {
    return this.#own.remove(path);
  }

  /** The paths below a directory, from there. */
  async list(directory: string): Promise<string[]> {
    return (await this.#own.within(directory).list()).map(({ path }) => path);
  }

  /** False once it has been removed. A task then stops, and writes no more. */
  async exists(): Promise<boolean> {
    return (await this.exchange.read(`${ENTRIES}/${this.id}`)) !== undefined;
  }

  /** It can be cut short, and done again. */
  async remove(): Promise<void> {
    await this.delete(DESCRIPTION);
    await this.#own.clear();
    for (const place of [this.exchange, this.home]) await place?.remove(`${ENTRIES}/${this.id}`);
    // A task may have saved once more before it saw the entry go.
    await this.#own.clear();
  }
}

export const DESCRIPTION = "job";
