import { GtoError, must } from "../../base/errors.js";
import { didYouMean } from "../../base/wording.js";
import type { Column } from "../../registry/facts.js";
import type { Database, TypedColumn } from "../../tables/database.js";
import { splice } from "../../tables/parquet/spliced-table.js";
import { AS_LINES, revivalOf } from "../../tables/row-json.js";
import { literal } from "../../tables/sql-text.js";
import { fileFieldsOf } from "../files/file-fields.js";
import { OUT_FILES } from "../files/out-directory.js";
import type { PackedFiles } from "../packed/packed-files.js";
import { labelOf, type Step } from "../plan.js";
import { exists, pointerTo, readAs } from "./json-sql.js";
import { outputQuery } from "./output-columns.js";
import { formerKeyOf, jsonOf, keyOf } from "./row-key.js";
import type { RowShape } from "./step-rows.js";

const OUT_FILES_TYPE = "STRUCT(path VARCHAR, size BIGINT, sha256 VARCHAR)[]";

/** The relational side of one step: its input with a key for each row, and its output put together from results. */
export class StepTable {
  readonly shape: RowShape;

  private constructor(
    private readonly database: Database,
    private readonly step: Step,
    /** The input's columns and `gto_key`. Its rowid is the input's order. */
    readonly input: string,
    private readonly columns: readonly TypedColumn[],
    /** The columns that the step sees. */
    private readonly seen: readonly TypedColumn[],
  ) {
    this.shape = { revival: revivalOf(seen), fields: step.fetch === false ? undefined : fileFieldsOf(seen) };
  }

  static async load(database: Database, step: Step, relation: string): Promise<StepTable> {
    const columns = await database.columns(relation);
    const names = columns.map(({ name }) => name);
    const seen = (step.columns ?? names).map((name) => {
      const column = columns.find((each) => each.name === name);
      if (column) return column;
      throw new GtoError("query_failed", `The input of the step ${labelOf(step)} has no column '${name}'.`, {
        hint: `${didYouMean(name, names)}It has: ${names.join(", ")}.`,
      });
    });
    if (step.files && seen.some(({ name }) => name === "out"))
      throw new GtoError(
        "query_failed",
        `The input of the step ${labelOf(step)} has a column 'out', which 'files' needs.`,
        {
          hint: "Rename it in SQL first, or leave it out of 'columns'.",
        },
      );
    const input = await database.table(`SELECT *, ${keyOf(seen)} AS gto_key FROM ${relation}`);
    return new StepTable(database, step, input, columns, seen);
  }

  /** Writes each distinct row that meets a condition on `gto_key`, as its key and its JSON, and returns how many there are. */
  writeRows(condition: string, path: string): Promise<number> {
    return this.database.number(`COPY (${this.#lines(condition)}) TO ${literal(path)} ${AS_LINES}`);
  }

  /** The same lines, for a few keys, in their order. */
  async linesFor(keys: readonly string[]): Promise<string[]> {
    const lines = (
      await this.database.run(this.#lines(`gto_key IN (${keys.map((key) => `${literal(key)}::UUID`).join(", ")})`))
    ).map(String);
    return keys.map((key) => must(lines.find((line) => line.startsWith(key))));
  }

  /** A table of `key, former` for the rows that meet the condition and that the first release keyed otherwise. */
  formerKeys(condition: string): Promise<string> {
    const keys = `SELECT gto_key AS key, ${formerKeyOf(this.seen)} AS former FROM ${this.input} WHERE ${condition}`;
    return this.database.table(`FROM (${keys}) WHERE key <> former`);
  }

  /**
   * The input's rows with their results, in the input's order. `known` is false if its columns could not be inferred,
   * and `absent` are the expected columns that no answer has.
   */
  async assemble(
    results: string,
    packed?: PackedFiles,
  ): Promise<{ relation: string; known: boolean; absent: string[] }> {
    const { database, step } = this;
    const all = `SELECT key AS gto_result, json_extract(rows, '$[*]') AS gto_items FROM ${results}`;
    const lists = readAs("json_extract(gto_items[-1], '$.gto_files')", `${OUT_FILES_TYPE}[]`);
    const items = step.files
      ? `(SELECT gto_result, gto_items[:-2] AS gto_items, ${lists} AS gto_lists FROM (${all}) WHERE len(gto_items) > 1)`
      : `(${all})`;
    const pairs = await database.table(
      `SELECT gto_input.*, gto_input.rowid AS gto_position, unnest(gto_items) AS gto_output, generate_subscripts(gto_items, 1) AS gto_item ` +
        (step.files ? ", unnest(gto_lists) AS gto_files " : "") +
        `FROM ${this.input} gto_input JOIN ${items} ON gto_result = gto_key ORDER BY gto_position, gto_item`,
    );
    const gone = [step.kind === "agg" && "gto_rows", step.files && OUT_FILES];
    const kept: Column[] = this.columns.filter(({ name }) => !gone.includes(name));
    if (step.files) kept.push({ name: "gto_files", type: OUT_FILES_TYPE });
    const { query, lists: arrays } = await outputQuery(database, step, pairs, kept, packed);
    const rest = await database.table(
      step.files ? `SELECT * EXCLUDE (gto_files), gto_files AS ${OUT_FILES} FROM (${query})` : query,
    );
    const relation = await splice(database, rest, arrays);
    const isEmpty = !(await exists(database, `FROM ${pairs}`));
    const absent = [];
    for (const name of isEmpty ? [] : (step.expected ?? []))
      if (!(await exists(database, `FROM ${pairs} WHERE json_exists(gto_output, ${pointerTo(name)})`)))
        absent.push(name);
    await database.run(`DROP TABLE ${pairs}`);
    return { relation, known: step.output !== undefined || !isEmpty, absent };
  }

  #lines(condition: string): string {
    const firsts = `SELECT min(rowid) FROM ${this.input} WHERE ${condition} GROUP BY gto_key`;
    return `SELECT gto_key::VARCHAR || ${jsonOf(this.seen)} FROM ${this.input} WHERE rowid IN (${firsts}) ORDER BY rowid`;
  }
}
