import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { Progress } from "../src/index.js";
import type { ProgressBar } from "./progress-bar.js";

/** Text from tags and file names must not be able to drive the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** The same for text that must also stay on one line. */
export function oneLine(text: string): string {
  return printable(text).replaceAll("\n", "\\n").replaceAll("\t", "\\t");
}

/** Results go to standard output, and everything else to standard error. */
export class Terminal {
  /** Makes the process exit with status 1. */
  failed = false;
  #bar: ProgressBar | undefined;
  #loading: Promise<void> | undefined;

  /** Lines of a result, written as they are. */
  print(...lines: readonly string[]): void {
    this.printAll(lines);
  }

  printAll(lines: readonly string[]): void {
    this.clearProgress();
    if (lines.length > 0) process.stdout.write(`${lines.join("\n")}\n`);
  }

  json(value: unknown): void {
    this.print(JSON.stringify(value, null, 2));
  }

  /** Prints JSON if it was asked for, and else the lines for people. */
  report(json: boolean | undefined, value: unknown, lines: () => readonly string[]): void {
    if (json) this.json(value);
    else this.printAll(lines());
  }

  async stream(source: Readable): Promise<void> {
    this.clearProgress();
    await pipeline(source, process.stdout, { end: false });
  }

  /** For the person at the terminal; no part of the result. */
  note(text: string): void {
    this.clearProgress();
    process.stderr.write(`${printable(text)}\n`);
  }

  progress(progress: Progress): void {
    if (!process.stderr.isTTY || process.env.TERM === "dumb") return;
    this.#loading ??= import("./progress-bar.js").then(({ ProgressBar }) => {
      this.#bar = new ProgressBar();
    });
    this.#bar?.update(progress);
  }

  clearProgress(): void {
    this.#bar?.clear();
  }
}
