import { closeSync, openSync, readFileSync } from "node:fs";
import { GtoError, must } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";
import { strictJson } from "../../tables/row-json.js";
import { AnswerFile, type AnswerFileJob } from "./answer-file.js";
import type { Request, Runner, Tenure } from "./answers.js";
import { readAnswer } from "./exec-answer.js";
import { readBatch } from "./exec-batch.js";
import { type Ending, Worker } from "./exec-worker.js";
import { extended } from "./json-text.js";
import type { Pace } from "./pace.js";
import { withPythonPackage } from "./python-path.js";
import { ANSWERS_TO_KNOW, keysOf, type StrayLines } from "./stray-lines.js";

/** After this many workers in a row have ended without an answer, the command itself is in question. */
const MOST_FALSE_STARTS = 3;
/** How long a worker may take to end once its input has, besides twice the time of the slowest row. */
const FAREWELL_SECONDS = 10;
const PATIENCE_MS = { usual: 3_000, neverAnswered: 250 };
const MOST_SHAPES = 32;
const ERRORS_SHOWN = 2_000;

export const USE_IDS =
  "Answer each row with exactly one line of JSON, and write logs to standard error. " +
  "With 'ids: true' answers name their rows, and a worker may print anything.";

/** The first answers were shifted by a banner, which is known now. The rows can simply be run again. */
export class BannerFound extends Error {}

export interface CommandJob extends AnswerFileJob {
  readonly command: string;
  readonly cwd: string;
  readonly env: Environment;
  readonly strays: StrayLines;
  readonly pace?: Pace;
  /** Throws if a worker that starts now would run other code than the step's results are kept under. */
  assertSameCode(): void;
  warn(message: string): void;
}

interface Hand {
  readonly worker: Worker;
  readonly answerFile: AnswerFile;
  readonly tenure: Tenure;
  /** Its `GTO_WORKER`, which no other living worker has. */
  readonly index: number;
  /** The lines that it has answered, and the rows in them. */
  answers: number;
  rows: number;
  /** The keys that its answers have had, by their text. */
  readonly shapes: Map<string, readonly string[]>;
}

/** Long-lived workers that each get a row of JSON a line, or a batch, and answer with one line. */
export async function execRunner(job: CommandJob): Promise<Runner> {
  const { step, command, cwd, strays } = job;
  const python = { PYTHONUNBUFFERED: "1", PYTHONIOENCODING: job.env.PYTHONIOENCODING ?? "utf-8" };
  const { env, command: shellLine } = withPythonPackage(command, {
    ...job.env,
    ...python,
    GTO_BATCH: step.batch?.toString(),
  });
  const [ids, batched] = [step.ids === true, step.batch !== undefined];
  const launch = {
    run: (await import("../../base/bundled/execa.js")).execa,
    command: shellLine,
    cwd,
    ids,
    batched,
    strays,
  };
  const opened = performance.now();
  const idle: Hand[] = [];
  const all = new Set<Hand>();
  const indexes = new Set<number>();
  const warned = new Set<string>();
  let [falseStarts, slowestMs, leastPatienceMs, answered, closed] = [0, 0, PATIENCE_MS.usual, false, false];
  let hasCounted = false;
  let banners: Promise<boolean> | undefined;
  let trial: Promise<GtoError | undefined> | undefined;

  async function hire(errors?: number): Promise<Hand> {
    job.assertSameCode();
    let index = 0;
    while (indexes.has(index)) index++;
    indexes.add(index);
    const answerFile = new AnswerFile(job);
    const worker = await Worker.start({ ...launch, answerFile, env: { ...env, GTO_WORKER: String(index) } }, errors);
    const hand: Hand = {
      worker,
      answerFile,
      tenure: { standing: "unproven" },
      index,
      answers: 0,
      rows: 0,
      shapes: new Map(),
    };
    all.add(hand);
    if (!closed) return hand;
    worker.kill();
    throw new GtoError("chain_failed", `'${command}' was stopped.`);
  }

  function forget(hand: Hand): void {
    hand.answerFile.close();
    if (all.delete(hand)) indexes.delete(hand.index);
  }

  /** What a worker prints when it is given no row is certainly no answer. True if there is any such news. */
  async function learnBanners(): Promise<boolean> {
    const hand = await hire();
    await hand.worker.finish(FAREWELL_SECONDS + Math.round((performance.now() - opened) / 500));
    forget(hand);
    return hand.worker.banners.filter(({ value }) => strays.noteBanner(value)).length > 0;
  }

  async function refute(hand: Hand): Promise<never> {
    const { worker, tenure, answers } = hand;
    tenure.standing = "refuted";
    worker.kill();
    forget(hand);
    if (answers <= ANSWERS_TO_KNOW) banners ??= learnBanners();
    if (await banners) {
      for (const other of all) other.tenure.standing = "refuted";
      throw new BannerFound();
    }
    const fault = `'${command}' wrote more lines than it was given rows, so none of its answers can be trusted.`;
    throw new GtoError("chain_failed", `${fault} The extra line: ${worker.surplus?.slice(0, 200)}`, { hint: USE_IDS });
  }

  /** For a worker that has answered every row that it was given. */
  async function dismiss(hand: Hand): Promise<void> {
    const { status, how } = await hand.worker.finish(FAREWELL_SECONDS + Math.round(slowestMs / 500));
    forget(hand);
    if (isAhead(hand)) await refute(hand);
    if (status === 0)
      hand.tenure.standing = hand.worker.hadUnfamiliar || hasOddShape([...hand.shapes.values()]) ? "odd" : "proven";
    else if (!closed && !warned.has(how)) job.warn(`After its last row, a worker of '${command}' ${how}.`);
    warned.add(how);
  }

  /** Starts the command with no row, which tells a broken program from rows that break it. */
  async function tryAlone(ending: Ending | undefined, hasRead: boolean): Promise<GtoError | undefined> {
    const log = job.newFile();
    const errors = openSync(log, "w");
    const hand = await hire(errors).finally(() => closeSync(errors));
    const { status } = await hand.worker.finish(FAREWELL_SECONDS + Math.round(slowestMs / 500));
    forget(hand);
    if (hasRead && !status) return undefined;
    const said = readFileSync(log, "utf8").slice(-ERRORS_SHOWN).trim();
    const how = `${ending?.how ?? "did not start in time"}, ${MOST_FALSE_STARTS} times in a row, without answering a row`;
    return new GtoError("chain_failed", `'${command}' cannot start: it ${how}.${said && `\n${said}`}`, {
      hint: "It runs from the repository's root, and reads rows from standard input.",
    });
  }

  function accept(hand: Hand, value: unknown): void {
    if (hand.answers++ === 0) {
      job.assertSameCode();
      [falseStarts, answered, trial] = [0, true, undefined];
    }
    for (const answer of batched && Array.isArray(value) ? value : [value]) {
      const keys = keysOf(answer);
      strays.noteAnswer(answer);
      if (keys.length > 0 && hand.shapes.size < MOST_SHAPES) hand.shapes.set(keys.join(), keys);
    }
    // A banner may have passed for the first answer. Ending this worker counts its lines now, and not after the last row.
    if (!step.ids && !hasCounted && hand.answers <= ANSWERS_TO_KNOW && hasOddShape([...hand.shapes.values()]))
      [hasCounted, hand.worker.ready] = [true, false];
    idle.push(hand);
  }

  return {
    width: step.concurrency ?? 1,
    async run(requests) {
      const textOf = ({ key, row }: Request): string => strictJson(ids ? extended(row, `"gto_id":"${key}"`) : row);
      const line = batched ? `[${requests.map(textOf).join(",")}]` : textOf(must(requests[0]));
      const keys = new Set(requests.map(({ key }) => key));
      for (;;) {
        const ahead = idle.find(isAhead);
        if (ahead) await refute(ahead);
        const hand = idle.pop() ?? (await hire());
        const { worker, tenure } = hand;
        const onTaken = job.pace && (await job.pace());
        if (!worker.ready && hand.answers > 0) {
          onTaken?.();
          await dismiss(hand);
          continue;
        }
        const began = performance.now();
        const patienceMs = answered ? Math.max(PATIENCE_MS.usual, 10 * slowestMs) : leastPatienceMs;
        const reply = await worker.ask({ line, ids: keys, seconds: step.timeout, patienceMs, onTaken });
        onTaken?.();
        if (!("error" in reply)) {
          slowestMs = Math.max(slowestMs, performance.now() - began);
          accept(hand, "message" in reply ? reply.message.value : undefined);
          if (isAhead(hand)) await refute(hand);
          // These are tied to their rows, and need no turn.
          if ("sizes" in reply) return hand.answerFile.read(reply.sizes, requests);
          const outcome = batched
            ? readBatch(reply.message, requests, step)
            : [readAnswer(reply.message, must(requests[0]).row, step)];
          const first = hand.rows + 1;
          hand.rows += requests.length;
          if (ids || "error" in outcome) return outcome;
          return outcome.map((answer, at) =>
            "error" in answer ? answer : { ...answer, turn: { tenure, place: first + at } },
          );
        }
        const { ending, starting } = worker;
        worker.kill();
        forget(hand);
        if (ending?.status === 0 && worker.doubted) {
          strays.trust(worker.doubted.value);
          continue;
        }
        if (hand.answers === 0 && (ending?.status === 126 || ending?.status === 127))
          throw new GtoError("chain_failed", `The shell cannot run '${command}'.`, {
            hint: "It runs from the repository's root.",
          });
        if (hand.answers === 0 && (ending || starting) && ++falseStarts >= MOST_FALSE_STARTS) {
          if (starting || !trial) trial = tryAlone(ending, !starting);
          const broken = await trial;
          if (broken) throw broken;
        }
        // The row is not at fault if the worker never read it, or had chosen to end after the one before.
        if (starting || (ending?.status === 0 && hand.answers > 0 && reply.text === undefined)) continue;
        if (ending?.status !== 0 || reply.text === undefined) return { error: reply.error };
        leastPatienceMs = PATIENCE_MS.neverAnswered;
        const named = batched
          ? "not an array of each row's gto_id with a gto_answer"
          : "not this row's gto_id with a gto_answer";
        const kind = ids ? named : `not JSON, or no ${batched ? "array of answers" : "object or array of objects"}`;
        return { error: `the worker's last line is ${kind}: ${reply.text.slice(0, 200) || "(an empty line)"}` };
      }
    },
    async close(finished) {
      try {
        if (finished) await Promise.all([...all].map(dismiss));
      } finally {
        closed = true;
        for (const { worker, answerFile, tenure } of all) {
          worker.kill();
          answerFile.close();
          if (worker.surplus !== undefined) tenure.standing = "refuted";
        }
      }
    },
  };
}

const isAhead = ({ worker }: Hand): boolean => worker.surplus !== undefined;

/** A line that shares no key with some answer may be a log, and the count right only because a row went unanswered. */
function hasOddShape(shapes: readonly (readonly string[])[]): boolean {
  return shapes.some((one) => shapes.some((other) => !one.some((key) => other.includes(key))));
}
