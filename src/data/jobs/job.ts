import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import pMap from "p-map";
import { GtoError, must } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { REQUESTS_AT_ONCE } from "./exchange.js";
import { DESCRIPTION, JobFiles } from "./job-files.js";

export const JOB_FORMAT = 1;
export const CLOSED = "closed";

/** Written once, after the shards. */
export interface JobDescription {
  readonly format: number;
  readonly id: string;
  readonly chain: string;
  readonly kind: "rows" | "command";
  /** What its results are kept under: a step's id, or a command's definition. */
  readonly step: string;
  /** The hash of all that a task holds its own code against. */
  readonly code: string;
  /** The hash of the chain's definition and inputs when it was cut. */
  readonly inputs: string;
  readonly label: string;
  /** In milliseconds. */
  readonly created: number;
  /** If it belongs to a run that reuses no earlier result, the id of that run's first job. */
  readonly full: string | false;
  /** The artifacts that the chain read, and `?` for any other source. */
  readonly sources: readonly string[];
  /** The contents that its tasks read from the clone's store. */
  readonly digests: readonly string[];
  readonly shards: readonly { readonly rows: number; readonly parts: number }[];
  /** What its kind needs besides. */
  readonly work: Json;
}

export interface ShardReport {
  /** `started` does not say that a task is alive. A shard whose rows failed is `done`. */
  readonly state: "pending" | "started" | "done" | "refused" | "failed";
  /** The rows that have a saved result, or have failed. */
  readonly answered: number;
  /** Why it was refused, or its task failed. */
  readonly problem?: string;
  /** What a task that is done leaves for the coordinator. */
  readonly outcome?: Json;
}

export interface ShardState extends ShardReport {
  readonly index: number;
  readonly rows: number;
}

/** `failed`: its run saved no version since rows failed, and the next goes on from there. */
export type Ending = "failed" | "over";

/** Work that tasks elsewhere do, each one shard. It is open until a run has got to its end. */
export class Job extends JobFiles {
  readonly #done = new Map<number, ShardReport>();

  constructor(
    files: JobFiles,
    readonly description: JobDescription,
  ) {
    super(files.exchange, files.id, files.chain, files.home);
  }

  /** Undefined for one that was never finished, or is being removed. */
  static async of(files: JobFiles): Promise<Job | undefined> {
    const description = await files.readJson<JobDescription>(DESCRIPTION);
    return description && new Job(files, description);
  }

  assertFormat(): void {
    const { format } = this.description;
    if (format === JOB_FORMAT) return;
    throw new GtoError(
      "unsupported_format",
      `The job ${this.id} has format ${format}, and this gto-ts knows format ${JOB_FORMAT}.`,
      { hint: "Use the same release of gto-ts for every move of a job." },
    );
  }

  states(indexes: readonly number[] = [...this.description.shards.keys()]): Promise<ShardState[]> {
    const stateOf = async (index: number): Promise<ShardState> => {
      const done = this.#done.get(index) ?? (await this.readJson<ShardReport>(`done/${index}`));
      if (done) this.#done.set(index, done);
      const report = done ?? (await this.readJson<ShardReport>(`state/${index}`));
      return { index, rows: must(this.description.shards[index]).rows, state: "pending", answered: 0, ...report };
    };
    return pMap(indexes, stateOf, { concurrency: REQUESTS_AT_ONCE });
  }

  /** The shards that are not done. */
  async missing(): Promise<number[]> {
    return (await this.states()).flatMap(({ index, state }) => (state === "done" ? [] : index));
  }

  /** `done` has a file of its own, so that a slower task of the same shard does not undo it. */
  report(index: number, report: ShardReport): Promise<void> {
    return this.writeJson(`${report.state === "done" ? "done" : "state"}/${index}`, report);
  }

  /** Makes shards pending again. Their results stay. */
  async reset(indexes: readonly number[]): Promise<void> {
    for (const index of indexes) this.#done.delete(index);
    const paths = indexes.flatMap((index) => [`done/${index}`, `state/${index}`]);
    await pMap(paths, (path) => this.delete(path), { concurrency: REQUESTS_AT_ONCE });
  }

  /** Runs a shard, whose index is added as the last word, from the top of the work tree. */
  taskArgv(): string[] {
    const root = dirname(createRequire(import.meta.url).resolve("gto-ts/package.json"));
    const { via } = this.exchange;
    return [process.execPath, join(root, "bin", "gto.cjs"), "job", "run", ...(via ? [`--via=${via}`] : []), this.id];
  }

  /** A supervisor's own record. */
  note<T>(name: string): Promise<T | undefined> {
    return this.readJson(`notes/${name}`);
  }

  setNote(name: string, value: unknown): Promise<void> {
    return this.writeJson(`notes/${name}`, value);
  }

  async isOpen(): Promise<boolean> {
    return (await this.read(CLOSED)) === undefined;
  }

  /** Undefined while it is open. */
  async ending(): Promise<Ending | undefined> {
    const body = await this.read(CLOSED);
    return body && (body.toString() === "failed" ? "failed" : "over");
  }

  /** No run waits for it any more, and the rows that failed in it are tried again. Its results are still reused. */
  close(ending: Ending = "over"): Promise<void> {
    return this.write(CLOSED, Buffer.from(ending));
  }
}
