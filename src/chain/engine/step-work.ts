import { mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { once } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { listed } from "../../base/wording.js";
import { filesIn } from "../files/written-files.js";
import { labelOf } from "../plan.js";
import type { Answer, Runner } from "../runners/answers.js";
import { BannerFound, execRunner } from "../runners/exec-runner.js";
import { inlineRunner, threadRunner } from "../runners/function-runner.js";
import { type Pace, Pacer } from "../runners/pace.js";
import { StrayLines } from "../runners/stray-lines.js";
import type { Answering } from "./answer-rows.js";
import type { Replay } from "./audit.js";
import { processRows } from "./process-rows.js";
import { RowFiles } from "./row-files.js";
import type { FileAccess, Item } from "./step-items.js";
import type { WorkJob } from "./step-job.js";
import type { Scratch, StepRows } from "./step-rows.js";

/** Runs a step's code on rows. */
export class StepWork {
  readonly #access = once(() => this.#openFiles());
  readonly #strays = new StrayLines();
  readonly #pacer: Pacer | undefined;
  #hasWarnedOfBatch = false;

  constructor(
    private readonly space: Scratch,
    private readonly table: StepRows,
    private readonly job: WorkJob,
  ) {
    this.#pacer = job.step.rate === undefined ? undefined : new Pacer(job.step.rate, job.lane);
  }

  /** `path` has `count` lines, each a key and then a row. False if it must be run again, having found a banner. */
  async run(
    path: string,
    count: number,
    onAnswer: (item: Item, answer: Answer) => void,
    job = this.job,
  ): Promise<boolean> {
    const [access, writing] = [await this.#access(), this.#writing()];
    const over = new AbortController();
    const pace = this.#pacer?.turn.bind(this.#pacer, over.signal);
    const runner = await this.#runnerFor(Math.ceil(count / (job.step.batch ?? 1)), job, pace);
    let finished = false;
    try {
      try {
        await processRows(path, {
          signal: this.space.task.signal,
          runner,
          access,
          writing,
          step: job.step,
          retries: job.retries,
          onAnswer,
          onNeedlessFailure: (rows, error) => this.#warnOfBatch(job, rows, error),
        });
        finished = true;
      } finally {
        over.abort();
        await runner.close(finished);
      }
    } catch (error) {
      if (error instanceof BannerFound) return false;
      throw error;
    }
    return true;
  }

  /** Asks one worker these rows again, and keeps nothing. */
  async replay(keys: readonly string[]): Promise<Replay> {
    const path = this.space.newFile(".txt");
    writeFileSync(path, `${(await this.table.linesFor(keys)).join("\n")}\n`);
    const answers: Answer[] = [];
    const job = { ...this.job, step: { ...this.job.step, concurrency: 1 }, warn: () => {} };
    if (!(await this.run(path, keys.length, (_, answer) => answers.push(answer), job))) return this.replay(keys);
    const good = answers.filter((answer) => "rows" in answer);
    return {
      answers: good.length === keys.length ? good.map(({ rows }) => rows) : undefined,
      endedWell: good.every(({ turn }) => turn?.tenure.standing !== "unproven"),
    };
  }

  #warnOfBatch({ step, warn }: WorkJob, rows: number, error: string): void {
    if (this.#hasWarnedOfBatch) return;
    this.#hasWarnedOfBatch = true;
    warn(
      `A batch of ${rows} rows failed in the step ${labelOf(step)}, and they succeeded in smaller ones, so 'batch' may be too large: ${error.split("\n")[0]}`,
    );
  }

  async #openFiles(): Promise<FileAccess | undefined> {
    const [{ space, job }, { fields }] = [this, this.table.shape];
    return fields && { fields, finder: await RowFiles.of(space, job.files), nowhere: space.newFile("-gone") };
  }

  #writing(): Answering["writing"] {
    if (!this.job.step.files) return undefined;
    const start = join(realpathSync(this.space.scratch), "out-");
    return { newOut: () => mkdtempSync(start), directory: filesIn(this.job.journals[0]) };
  }

  async #runnerFor(calls: number, { step, params, root, env, identity, warn }: WorkJob, pace?: Pace): Promise<Runner> {
    const { space } = this;
    const [{ work }, { revival }] = [step, this.table.shape];
    const assertSameCode = (): void => {
      const edited = identity.changes().programs;
      if (edited.length === 0) return;
      throw new GtoError("source_changed", `${listed(edited)} changed while the step ${labelOf(step)} was running.`, {
        hint: "Run it again.",
      });
    };
    if (typeof work === "string") {
      const place = { cwd: root, pace, strays: this.#strays, env: { ...env, GTO_PARAMS: JSON.stringify(params) } };
      const answering = { revival, newFile: () => space.newFile(".txt"), importedAmong: identity.importedAmong };
      return execRunner({ ...place, ...answering, step, command: work, assertSameCode, warn });
    }
    const job = { step, work, params, pace, revival, env };
    if (!step.threads) return inlineRunner(job);
    assertSameCode();
    return threadRunner(job, space.newFile(".mjs"), Math.min(step.threads, calls));
  }
}
