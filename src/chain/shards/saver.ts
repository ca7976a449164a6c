const SAVE_EVERY_MS = 3000;

/** Saves every few seconds, one save at a time. After one has failed, `signal` is aborted and no other is tried. */
export class Saver {
  readonly #failure = new AbortController();
  readonly signal: AbortSignal = this.#failure.signal;
  #queue: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly save: () => Promise<void>) {}

  start(): void {
    const timer = setTimeout(async () => {
      await this.#saveInTurn();
      if (this.#timer === timer) this.start();
    }, SAVE_EVERY_MS);
    this.#timer = timer;
  }

  /** Runs `work` while no save is under way. */
  between<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Saves for the last time. */
  stop(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.#saveInTurn();
  }

  #saveInTurn(): Promise<void> {
    return this.between(async () => {
      if (!this.signal.aborted) await this.save().catch((error: unknown) => this.#failure.abort(error));
    });
  }
}
