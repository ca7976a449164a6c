// Calls of the library that wait for their turn before each request to a remote, so that real clones race in a chosen order.
import { AsyncLocalStorage } from "node:async_hooks";
import { onTestFinished, vi } from "vitest";
import { Exchange } from "../../src/changes/exchange.js";
import { Claims } from "../../src/data/claims.js";
import { RemoteStore } from "../../src/store/remote/remote-store.js";

const current = new AsyncLocalStorage<Racer>();

const STEPS = [
  [Exchange, "open", () => "list tags"],
  [Claims.prototype, "during", () => "push tags"],
  [RemoteStore.prototype, "list", (directory = "all") => `list ${directory}`],
  [RemoteStore.prototype, "load", () => "read indexes"],
  [RemoteStore.prototype, "readManifest", () => "read manifest"],
  [RemoteStore.prototype, "put", (path) => `write ${path}`],
  [RemoteStore.prototype, "remove", (path) => `remove ${path}`],
];

export function takeTurns() {
  for (const [owner, method, describe] of STEPS) {
    const original = owner[method];
    const spy = vi.spyOn(owner, method).mockImplementation(async function (...args) {
      await current.getStore()?.turn(describe(...args));
      return original.apply(this, args);
    });
    onTestFinished(() => spy.mockRestore());
  }
}

export class Racer {
  /** `{value}` or `{error}`, once it has ended. */
  outcome;
  #stop = (_step) => false;
  #halt = () => {};
  #gate;
  #open = () => {};
  #ended;

  constructor(private work) {}

  async turn(step) {
    if (!this.#gate && this.#stop(step)) {
      this.#gate = new Promise((open) => (this.#open = open));
      this.#halt();
    }
    await this.#gate;
  }

  /** Goes on until just before a step that `stop` picks, or to its end. Returns whether it has ended. */
  async run(stop = (_step) => false) {
    this.#stop = stop instanceof RegExp ? (step) => stop.test(step) : stop;
    const halted = new Promise((halt) => (this.#halt = halt));
    this.#gate = undefined;
    this.#open();
    this.#ended ??= current.run(this, this.work).then(
      (value) => (this.outcome = { value }),
      (error) => (this.outcome = { error }),
    );
    await Promise.race([halted, this.#ended]);
    return this.outcome !== undefined;
  }
}
