import { availableParallelism } from "node:os";
import type { Database } from "../database.js";
import { literal } from "../sql-text.js";

/** How many times its memory a database may spill into its scratch directory. */
const SPILL_FACTOR = 10;
/** Each has buffers of its own. */
const MOST_THREADS = 4;

/** Past `bytes`, DuckDB spills to disk what it can, and fails where it cannot. */
export async function limitMemory(database: Database, bytes: number): Promise<void> {
  database.allowance = bytes;
  await database.run(`SET threads = ${Math.min(MOST_THREADS, availableParallelism())}`);
  await database.run(`SET memory_limit = '${bytes}B'; SET max_temp_directory_size = '${bytes * SPILL_FACTOR}B'`);
}

/** From now on DuckDB opens only `files` and its scratch directory, loads no extension, and lets no setting change. */
export async function lockDown(database: Database, files: readonly string[]): Promise<void> {
  const settings = {
    allowed_paths: files,
    allowed_directories: [database.scratch],
    allow_persistent_secrets: false,
    allow_community_extensions: false,
    enable_external_access: false,
    lock_configuration: true,
  };
  for (const [name, value] of Object.entries(settings)) await database.run(`SET ${name} = ${literal(value)}`);
}
