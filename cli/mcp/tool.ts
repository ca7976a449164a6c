import type { ToolAnnotations } from "@modelcontextprotocol/server";
import * as z from "zod";
import { hasCode } from "../../src/base/errors.js";
import type { Registry, Resolved } from "../../src/index.js";
import type { Remarks } from "./answer.js";
import type { Done } from "./isolate.js";
import type { TableWork } from "./table-work.js";

/** What one call of a tool works with. */
export interface Call {
  readonly signal: AbortSignal;
  readonly remarks: Remarks;
  /** Opened for this call alone, so it sees the tags of now. */
  registry(): Promise<Registry>;
  /** Runs DuckDB in a process of its own, within the server's limits. */
  isolated(work: TableWork): Promise<Done>;
}

export interface Tool<Input extends z.ZodRawShape = z.ZodRawShape> {
  readonly title: string;
  readonly description: string;
  readonly annotations: ToolAnnotations;
  readonly input: Input;
  /** The fields of its answer, besides those that every answer has. */
  readonly output: z.ZodRawShape;
  run(input: z.output<z.ZodObject<Input>>, call: Call): Promise<Record<string, unknown>>;
}

export function defineTool<Input extends z.ZodRawShape>(tool: Tool<Input>): Tool {
  return tool as unknown as Tool;
}

export const READS: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };

export const SPEC = z
  .string()
  .max(1000)
  .describe(
    "A version: 'weather' (its latest), 'weather@v1.2.0', 'weather@^1.2', or 'weather#prod' (a stage's holder)",
  );
export const OFFSET = z.int().min(0).default(0);
export const PAGING = {
  offset: OFFSET.describe("How many items to skip: the next_offset of the previous answer"),
  limit: z.int().min(1).max(1000).default(100).describe("The most items to return. Fewer come if they are long"),
};
export const VERSION = z.string().describe("The exact version, as name@version");
export const RECORDS = z.array(z.looseObject({}));
export const COLUMNS = z.array(z.looseObject({ name: z.string(), type: z.string() }));

export const orAbsent = (error: unknown): undefined | Promise<never> =>
  hasCode(error, "not_found") ? undefined : Promise.reject(error);

/**
 * The version that a spec names now, so that all of a call reads that one, even if a stage moves meanwhile. An exact
 * version may be withdrawn: whether it can be read is the reader's to say.
 */
export async function pin(spec: string, call: Call): Promise<{ version: string; resolved: Resolved }> {
  const resolved = await (await call.registry()).resolve({ spec, withdrawn: true, signal: call.signal });
  const version = `${resolved.name}@${resolved.version}`;
  call.remarks.read(spec, version);
  return { version, resolved };
}
