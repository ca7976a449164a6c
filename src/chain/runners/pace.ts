import { setTimeout } from "node:timers/promises";

/** A timer that fires this late is made up for, so that a high rate is reached. */
const LATENESS_MS = 5;

/** Waits until a call may begin. No other call does until the function that it gives is called, to say that this one has. */
export type Pace = () => Promise<() => void>;

/** One of several processes that share a rate. */
export interface Lane {
  readonly index: number;
  readonly count: number;
}

/** Spaces a step's calls evenly. They are timed as they begin, so workers that load slowly do not start in a burst. */
export class Pacer {
  #due = Number.NEGATIVE_INFINITY;
  #free: Promise<void> = Promise.resolve();

  readonly #gapMs: number;

  /** With `lane`, the rate is shared with other processes, which take turns by the clock. */
  constructor(
    perSecond: number,
    private readonly lane?: Lane,
  ) {
    this.#gapMs = (1000 * (lane?.count ?? 1)) / perSecond;
  }

  /** The lane's first turn that is not before `time`. */
  #turnFrom(time: number, { index, count }: Lane): number {
    const start = ((index % count) / count) * this.#gapMs - (performance.timeOrigin % this.#gapMs);
    return start + Math.ceil((time - start) / this.#gapMs - 1e-6) * this.#gapMs;
  }

  async turn(signal: AbortSignal): ReturnType<Pace> {
    const before = this.#free;
    let release: (() => void) | undefined;
    this.#free = new Promise((done) => {
      release = done;
    });
    await before;
    try {
      signal.throwIfAborted();
      if (this.lane) this.#due = this.#turnFrom(Math.max(this.#due, performance.now() - LATENESS_MS), this.lane);
      while (performance.now() < this.#due) await setTimeout(this.#due - performance.now(), undefined, { signal });
    } catch (error) {
      release?.();
      throw error;
    }
    return () => {
      if (!release) return;
      const now = performance.now();
      const slack = Math.max(LATENESS_MS, this.lane ? this.#gapMs / 2 : 0);
      this.#due = (now - this.#due < slack ? this.#due : now) + this.#gapMs;
      release();
      release = undefined;
    };
  }
}
