// Sorts a command's words into flags and arguments. yargs only lays out the help: it reads any value of a boolean flag
// but `true` as false, so `--dry-run=1` would run for real, and it is larger than all the other code of a lookup.
import { didYouMean } from "../src/base/wording.js";
import type { Flags } from "./command.js";

const ON = /^(true|yes|on|1)$/i;
const OFF = /^(false|no|off|0)$/i;

export interface Words {
  readonly args: string[];
  /** The values of each flag that was given, under its full name and in the order typed. */
  readonly given: Map<string, (string | boolean)[]>;
  readonly mistakes: { message: string; suggestion?: string }[];
}

interface Typed {
  readonly name: string;
  /** What is attached to it, as in `--name=value` and `-n5`. */
  readonly value?: string;
}

export function dashed(flag: string): string {
  return `${flag.length > 1 ? "--" : "-"}${flag}`;
}

/** The flags in one word: none in an argument, and several in `-fv`. */
function flagsIn(word: string): Typed[] {
  const [, name, value] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  if (name) return [{ name, value }];
  const [, letters = "", rest] = /^-(?!\.?\d)([a-z]+|[^-])(.+)?$/is.exec(word) ?? [];
  return [...letters].map((name, index) => ({
    name,
    value: index === letters.length - 1 ? rest?.replace(/^=/, "") : undefined,
  }));
}

export function readWords(command: string, known: Flags, typed: readonly string[]): Words {
  const fullNames = new Map(
    Object.entries(known).flatMap(([name, { alias = name }]) => [[name, name] as const, [alias, name] as const]),
  );
  const result: Words = { args: [], given: new Map(), mistakes: [] };
  const give = (name: string, value: string | boolean): void =>
    void result.given.set(name, [...(result.given.get(name) ?? []), value]);
  const refuse = (message: string, suggestion?: string): void => void result.mistakes.push({ message, suggestion });
  const queue = typed.toReversed();

  const readSwitch = (name: string, attached: string | undefined, next: string): void => {
    const value = attached ?? (next === "true" || next === "false" ? queue.pop() : undefined);
    if (value === undefined && (ON.test(next) || OFF.test(next))) {
      refuse(
        `'${next}' after --${name} could be its value or an argument.`,
        `Write --${name}=${next}, or put the argument before the flag. `,
      );
    }
    const on = value === undefined || ON.test(value);
    if (!on && !OFF.test(value)) refuse(`--${name} takes true or false, or no value, not '${value}'.`);
    give(name, on);
  };

  /** An empty variable in `-m $TEXT --dry-run` must not turn the next flag into the text. */
  const readValue = (name: string, next: string | undefined): void => {
    const [flag, ...more] = flagsIn(next ?? "");
    const isFlag = flag && more.length === 0 && fullNames.has(flag.name) && !/\s/.test(next ?? "");
    if (next === undefined) refuse(`--${name} needs a value.`);
    else if (isFlag) refuse(`--${name} needs a value.`, `If '${next}' is the value, write --${name}=${next}. `);
    else give(name, queue.pop() ?? "");
  };

  for (let word = queue.pop(); word !== undefined; word = queue.pop()) {
    if (word === "--") return { ...result, args: [...result.args, ...queue.reverse()] };
    const flags = flagsIn(word);
    if (flags.length === 0) result.args.push(word);
    for (const flag of flags) {
      const name = fullNames.get(flag.name);
      const next = flag === flags.at(-1) ? queue.at(-1) : undefined;
      if (name === undefined) {
        const long = [...fullNames.keys()].filter((each) => each.length > 1).map(dashed);
        refuse(`gto ${command} has no flag ${dashed(flag.name)}.`, didYouMean(dashed(flag.name), long));
      } else if (known[name]?.type === "boolean") readSwitch(name, flag.value, next ?? "");
      else if (flag.value !== undefined) give(name, flag.value);
      else if (known[name]?.type === "optional") give(name, (/^-(?!\.?\d)/.test(next ?? "-") ? "" : queue.pop()) ?? "");
      else readValue(name, next);
    }
  }
  return result;
}
