import { rmSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import pMap from "p-map";
import { must } from "../../base/errors.js";
import type { Session } from "../../session/session.js";
import { schemeOf } from "../../store/backends/address.js";
import { asBuffer, type Backend, type Checkable, type DatedFile, removeFrom } from "../../store/backends/backend.js";
import { openBackend } from "../../store/backends/open-backend.js";
import { JOBS } from "../../store/local/store-lock.js";
import { findDataRemote } from "../data-remote.js";
import { storeAccess } from "../store-access.js";

export const REQUESTS_AT_ONCE = 16;

/** A directory of the place that a coordinator and its tasks share. No request is aborted, so a task can save as it stops. */
export class Exchange {
  constructor(
    private readonly backend: Checkable,
    /** What it is opened by: undefined for the clone's store, an absolute path, or a data remote's name or URL. */
    readonly via: string | undefined,
    private readonly prefix: string = JOBS,
  ) {}

  static async open(session: Session, via: string | undefined): Promise<Exchange> {
    if (via !== undefined && (schemeOf(via) || !/[\\/]|^\.\.?$/.test(via)))
      return new Exchange(must((await findDataRemote(session, via))?.writers()[0]).backend, via);
    const url = via === undefined ? (await storeAccess(session)).store.location : resolve(session.host.cwd, via);
    return new Exchange(openBackend({ url }, session.host), via && url);
  }

  /** Whether tasks see the coordinator's own files: its work tree and its store. */
  get sharesDisk(): boolean {
    return this.via === undefined || isAbsolute(this.via);
  }

  get location(): string {
    return `${this.backend.location}/${this.prefix}`;
  }

  /** Where it is, if that is on a disk. */
  get directory(): string | undefined {
    return isAbsolute(this.backend.location) ? join(this.backend.location, this.prefix) : undefined;
  }

  within(name: string): Exchange {
    return new Exchange(this.backend, this.via, `${this.prefix}/${name}`);
  }

  /** For a store in this directory. */
  asBackend(): Backend {
    const { backend, prefix, location } = this;
    return {
      location,
      read: (path, options) => backend.read(`${prefix}/${path}`, options),
      write: (path, bytes, options) => backend.write(`${prefix}/${path}`, bytes, options),
      create: (path, bytes, options) => backend.create(`${prefix}/${path}`, bytes, options),
      list: () => this.list(),
    };
  }

  async read(path: string): Promise<Buffer | undefined> {
    const bytes = await this.backend.read(`${this.prefix}/${path}`, { fresh: true });
    return bytes && asBuffer(bytes);
  }

  /** Whole or not at all. */
  write(path: string, bytes: Uint8Array | string): Promise<void> {
    return this.backend.write(`${this.prefix}/${path}`, typeof bytes === "string" ? Buffer.from(bytes) : bytes);
  }

  remove(path: string): Promise<void> {
    return removeFrom(this.backend, `${this.prefix}/${path}`);
  }

  /** At any depth, by their paths from here. */
  async list(): Promise<DatedFile[]> {
    const start = `${this.prefix}/`;
    const files = await this.backend.list({ directory: this.prefix });
    return files.flatMap((file) =>
      file.path.startsWith(start) ? { ...file, path: file.path.slice(start.length) } : [],
    );
  }

  async clear(): Promise<void> {
    if (this.directory) rmSync(this.directory, { recursive: true, force: true, maxRetries: 3 });
    else await pMap(await this.list(), ({ path }) => this.remove(path), { concurrency: REQUESTS_AT_ONCE });
  }
}
