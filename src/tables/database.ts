import { rmSync } from "node:fs";
import { join } from "node:path";
import type { DuckDBConnection, DuckDBType } from "@duckdb/node-api";
import { GtoError, messageOf } from "../base/errors.js";
import { makeDirectory } from "../base/files.js";
import { usableMemory } from "../base/memory.js";
import { sweepAbandoned, temporaryName } from "../base/owner.js";
import type { Task } from "../base/task.js";
import type { Column } from "../registry/facts.js";

// DuckDB is optional, so whatever names its types is kept out of the published declarations.

export interface TypedColumn extends Column {
  /** @internal */
  readonly duckType: DuckDBType;
}

const FRUGAL_BYTES = 320e6;
/** What Node and DuckDB use beyond the limit, which counts in a small container. */
const OTHER_BYTES = 400e6;

function memoryLimit(): number {
  const usable = usableMemory();
  return Math.floor(Math.max(usable * 0.3, Math.min(usable * 0.8, usable - OTHER_BYTES)));
}

/** An in-memory DuckDB, with a scratch directory of its own. */
export class Database {
  #serial = 0;
  #frugal = false;
  /** A caller's own limit on its memory, in bytes, by which readers size their buffers. */
  allowance = Infinity;

  /** @internal */
  constructor(
    private readonly connection: DuckDBConnection,
    readonly scratch: string,
    readonly task: Task,
  ) {}

  /** A name that no other table, view or scratch file has. */
  newName(): string {
    return `gto_${++this.#serial}`;
  }

  newFile(extension: string): string {
    return join(this.scratch, this.newName() + extension);
  }

  /** The rows, as JSON values. For statements and small results. */
  run(sql: string): Promise<unknown[][]> {
    const attempt = async (): Promise<unknown[][]> => (await this.connection.runAndReadAll(sql)).getRowsJson();
    return this.#guarded(() =>
      attempt().catch(async (error: unknown) => {
        if (!this.#frugal || !/Out of Memory/i.test(messageOf(error))) throw error;
        this.#frugal = false;
        await this.connection.run(`SET memory_limit = '${memoryLimit()}B'`);
        return attempt();
      }),
    );
  }

  /** Spills to disk early. The limit is lifted for rows so wide that a statement cannot do with it. */
  async beFrugal(): Promise<void> {
    this.#frugal = true;
    await this.run(`SET memory_limit = '${Math.min(FRUGAL_BYTES, memoryLimit())}B'`);
  }

  /** The first value of a query, or the rows that a COPY wrote. */
  async number(sql: string): Promise<number> {
    return Number((await this.run(sql))[0]?.[0]);
  }

  async view(query: string, name = this.newName()): Promise<string> {
    await this.run(`CREATE VIEW ${name} AS ${query}`);
    return name;
  }

  async table(query: string): Promise<string> {
    const name = this.newName();
    await this.run(`CREATE TABLE ${name} AS ${query}`);
    return name;
  }

  columns(relation: string): Promise<TypedColumn[]> {
    return this.#guarded(async () => {
      const result = await this.connection.run(`SELECT * FROM ${relation} LIMIT 0`);
      return result.columnNames().map((name, index) => {
        const duckType = result.columnType(index);
        return { name, type: duckType.alias ?? duckType.toString(), duckType };
      });
    });
  }

  async #guarded<T>(work: () => Promise<T>): Promise<T> {
    this.task.signal?.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      throw new GtoError(
        "query_failed",
        messageOf(error)
          .replace(/^Failed to extract statements: /, "")
          .trim(),
        { cause: error },
      );
    }
  }
}

export function plainColumns(columns: readonly Column[]): Column[] {
  return columns.map(({ name, type }) => ({ name, type }));
}

/** Runs `work` on a new database under `home`. Nothing is ever downloaded, and times are in UTC. */
export async function withDatabase<T>(home: string, task: Task, work: (database: Database) => Promise<T>): Promise<T> {
  const { DuckDBInstance } = await loadDuckDb();
  sweepAbandoned(home);
  const scratch = join(home, temporaryName());
  makeDirectory(scratch);
  const settings = {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    memory_limit: `${memoryLimit()}B`,
    temp_directory: join(scratch, "spill"),
  };
  const instance = await DuckDBInstance.create(":memory:", settings);
  const connection = await instance.connect();
  const interrupt = (): void => connection.interrupt();
  task.signal?.addEventListener("abort", interrupt);
  try {
    await connection.run("SET TimeZone = 'UTC'");
    return await work(new Database(connection, scratch, task));
  } finally {
    task.signal?.removeEventListener("abort", interrupt);
    connection.closeSync();
    instance.closeSync();
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** @internal */
export async function loadDuckDb(): Promise<typeof import("@duckdb/node-api")> {
  try {
    return await import("@duckdb/node-api");
  } catch (cause) {
    throw new GtoError(
      "missing_dependency",
      "Queries and chains need DuckDB, an optional dependency that is not installed or cannot be loaded here.",
      {
        hint: "Install it beside gto-ts: npm install @duckdb/node-api (with -g if gto-ts is global, and without --omit=optional).",
        cause,
      },
    );
  }
}
