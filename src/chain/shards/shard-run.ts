import { copyFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { writeShared } from "../../base/files.js";
import { ownedName } from "../../base/owner.js";
import { counted } from "../../base/wording.js";
import { withDatabase } from "../../tables/database.js";
import { linesOf } from "../../tables/row-json.js";
import { audit } from "../engine/audit.js";
import { Journal, type JournalFiles, journalQuery, KEPT, keyIn } from "../engine/journal.js";
import type { WorkJob } from "../engine/step-job.js";
import type { Scratch } from "../engine/step-rows.js";
import { NOT_UNICODE, OUT_OF_STEP } from "../engine/step-run.js";
import { StepWork } from "../engine/step-work.js";
import { labelOf } from "../plan.js";
import type { Result } from "../runners/answers.js";
import { USE_IDS } from "../runners/exec-runner.js";
import type { Saver } from "./saver.js";
import { FAILED } from "./segments.js";
import { detached, type ShardRows } from "./shard-rows.js";

const LONGEST_ERROR = 10_000;
const ESCAPES = /\\ud[89ab]..\\ud[c-f]..|\\(ud[89a-f])|\\./gi;

/** Half of a surrogate pair, which the coordinator could not read. */
const hasHalfPair = (json: string): boolean =>
  /\\ud/i.test(json) && [...json.matchAll(ESCAPES)].some(([, half]) => half !== undefined);

/** A task's rows on their way through the step, by the rules of a local run. */
export class ShardRun {
  /** The keys of the rows whose results are certain. */
  readonly finished = new Set<string>();
  readonly failures = new Map<string, string>();
  /** Answers that are not yet among those. */
  #inHand = 0;
  readonly #work: StepWork;

  constructor(
    private readonly space: Scratch,
    private readonly rows: ShardRows,
    private readonly job: WorkJob,
    private readonly saver: Saver,
    private readonly onResult: (result: Result) => void,
  ) {
    this.#work = new StepWork(space, rows, job);
  }

  get answered(): number {
    return this.finished.size + this.failures.size + this.#inHand;
  }

  /** Takes in the results of these journals that are certain, or pass their audit. */
  async adopt({ kept, held }: Pick<JournalFiles, "kept" | "held">): Promise<void> {
    for (const path of kept) for (const key of await keysIn(path)) this.finished.add(key);
    let dropped = 0;
    for (const path of held) {
      const keys = (await keysIn(path)).filter((key) => !this.finished.has(key));
      if (keys.length === 0) continue;
      if (await this.#passes(path)) for (const key of keys) this.finished.add(key);
      else dropped += keys.length;
    }
    const label = labelOf(this.job.step);
    if (dropped > 0)
      this.job.warn(
        `${counted(dropped, "answer")} of ${label} may belong to other rows, and cannot be kept. ${USE_IDS}`,
      );
  }

  /** Gives every row a result or a reason. Answers that fail their audit get one more try. */
  async runAll(): Promise<void> {
    let doubted: string[] = [];
    for (let round = 1; round <= 2; round++) doubted = await this.#runPending();
    for (const key of doubted) this.failures.set(key, OUT_OF_STEP);
    const lines = [...this.failures].map(([key, error]) => `${JSON.stringify({ key, error })}\n`);
    if (lines.length > 0) writeShared(join(this.job.journals[0], ownedName() + FAILED), lines.join(""));
  }

  /** Gives the keys that still have neither. */
  async #runPending(): Promise<string[]> {
    const { job, finished, failures } = this;
    const isPending = (key: string): boolean => !finished.has(key) && !failures.has(key);
    const path = this.space.newFile(".txt");
    const keys = await this.rows.write(isPending, path);
    if (keys.length === 0) return [];
    const journal = new Journal(job.journals[0], job.identity.code);
    let [isWhole, written] = [false, { kept: [], held: [], packed: [] } as JournalFiles];
    try {
      isWhole = await this.#work.run(path, keys.length, ({ key }, given) => {
        const answer = "rows" in given && hasHalfPair(given.rows) ? { error: NOT_UNICODE } : given;
        if ("error" in answer)
          failures.set(detached(key), Buffer.from(answer.error.slice(0, LONGEST_ERROR)).toString());
        else {
          this.onResult(answer);
          journal.add(key, answer);
          this.#inHand++;
        }
      });
    } finally {
      written = await this.saver.between(() => journal.close());
    }
    this.#inHand = 0;
    await this.adopt(written);
    if (isWhole) return keys.filter(isPending);
    for (const key of keys) failures.delete(key);
    return this.#runPending();
  }

  /** A copy is audited, and what passes is saved as this task's own: another task may still be adding to the original. */
  async #passes(path: string): Promise<boolean> {
    const { space, job } = this;
    const copy = space.newFile(".held");
    copyFileSync(path, copy);
    const kept = await withDatabase(space.scratch, space.task, async (database) =>
      audit(database, copy, {
        wanted: `SELECT key FROM (${journalQuery([copy])})`,
        doubted: await database.table("SELECT NULL::UUID AS key LIMIT 0"),
        replay: (keys) => this.#work.replay(keys),
      }),
    );
    await this.saver.between(() => {
      rmSync(path);
      if (kept) renameSync(kept, join(job.journals[0], ownedName() + KEPT));
    });
    return kept !== undefined;
  }
}

async function keysIn(path: string): Promise<string[]> {
  const keys = [];
  for await (const lines of linesOf(path)) for (const line of lines) keys.push(detached(keyIn(line)));
  return keys;
}
