// What a program that starts the CLI, as the Python package does, is told apart from the output.
import { appendFileSync } from "node:fs";
import type { GtoError } from "../src/index.js";

/** Goes up when the CLI gains something that the Python package relies on. */
export const CLIENT_LEVEL = 1;

const ORPHAN_CHECK_MS = 500;

/** A file that takes warnings and the error in place of standard error, where a step could print their look-alikes. */
const messages = process.env.GTO_MESSAGES;
// A gto that a step or a hook starts has another caller.
delete process.env.GTO_MESSAGES;

export const hasCaller = Boolean(messages);

/** For a command line that may not parse. */
export function asksForJson(words: readonly string[]): boolean {
  const flags = words.includes("--") ? words.slice(0, words.indexOf("--")) : words;
  return /^--json(=(true|yes|on|1))?$/i.test(flags.findLast((word) => /^--json(=|$)/.test(word)) ?? "");
}

export function errorRecord({ code, message, hint }: GtoError): object {
  return { error: { code, message, hint: hint?.trim() ?? null } };
}

/** False if there is no such caller, or it cannot be told. */
export function tellCaller(record: object): boolean {
  if (!messages) return false;
  try {
    appendFileSync(messages, `${JSON.stringify(record)}\n`);
    return true;
  } catch {
    return false;
  }
}

/** A caller that is killed has no chance to stop us. */
export function whenCallerEnds(stop: () => void): void {
  if (!messages) return;
  const parent = process.ppid;
  setInterval(() => process.ppid === parent || stop(), ORPHAN_CHECK_MS).unref();
}
