import yargs, { type Argv, type Options } from "yargs";
import { didYouMean } from "../src/base/wording.js";
import { GtoError } from "../src/index.js";
import type { Command, Flag, Flags } from "./command.js";
import { ALIASES, COMMANDS, HIDDEN } from "./commands/index.js";
import { GLOBAL_FLAGS } from "./flags.js";

type Values = Record<string, string | number | boolean | string[] | undefined>;

/** Takes the command's name out of the words. Global flags may come before it. */
export function splitCommand(words: readonly string[]): { name: string | undefined; rest: string[] } {
  const at = words.findIndex(
    (word, index) => !word.startsWith("-") && !["-r", "--repo"].includes(words[index - 1] ?? ""),
  );
  const [first, second] = [words[at], words[at + 1]];
  if (first === undefined) return { name: undefined, rest: [...words] };
  const isGroup = [...COMMANDS.keys()].some((name) => name.startsWith(`${first} `));
  const length = isGroup && second !== undefined && !second.startsWith("-") ? 2 : 1;
  const name = words.slice(at, at + length).join(" ");
  return { name: ALIASES.get(name) ?? name, rest: words.toSpliced(at, length) };
}

/** What Git and DVC call our commands. */
const ELSEWHERE = new Map([
  ["add", "snapshot"],
  ["commit", "snapshot"],
  ["checkout", "get"],
  ["fetch", "pull"],
  ["list", "show"],
  ["log", "history"],
  ["repro", "run"],
  ["version", "--version"],
]);

export async function loadCommand(name: string): Promise<Command> {
  const load = COMMANDS.get(name) ?? HIDDEN.get(name);
  if (load) return (await load()).default;
  const ours = ELSEWHERE.get(name);
  const suggestion = ours ? `Did you mean '${ours}'? ` : didYouMean(name, [...COMMANDS.keys(), ...ALIASES.keys()]);
  throw new GtoError("usage", `'${name}' is not a gto command.`, { hint: `${suggestion}See 'gto --help'.` });
}

function toOption({ type, alias, describe, choices, required }: Flag): Options {
  const text = `${describe}${choices ? ` (${choices.join(", ")})` : ""}${required ? " (required)" : ""}${type === "list" ? " (repeatable)" : ""}`;
  return {
    alias,
    describe: text,
    ...(type === "boolean" ? { type } : { type: "string", nargs: type === "optional" ? undefined : 1 }),
  };
}

/** The parser for one command, which also lays out its help. */
export function parserFor(flags: Flags): Argv {
  const options = Object.entries({ ...flags, ...GLOBAL_FLAGS }).map(([name, flag]) => [name, toOption(flag)]);
  return yargs()
    .parserConfiguration({
      "boolean-negation": false,
      "camel-case-expansion": false,
      "dot-notation": false,
      "nargs-eats-options": true,
      "parse-numbers": false,
      "parse-positional-numbers": false,
    })
    .locale("en")
    .help(false)
    .version(false)
    .exitProcess(false)
    .options(Object.fromEntries(options) as Record<string, Options>);
}

export function parseInvocation(
  name: string,
  command: Command,
  words: readonly string[],
): { args: string[]; flags: Values } {
  const wrong = (message: string, suggestion = ""): GtoError =>
    new GtoError("usage", message, { hint: `${suggestion}See 'gto ${name} --help'.` });
  const example = `For example: gto ${command.examples[0]?.[0]}\n`;
  const known: Flags = { ...command.flags, ...GLOBAL_FLAGS };
  const {
    _: positionals,
    $0,
    ...given
  } = parserFor(command.flags)
    .fail((message) => {
      throw wrong(
        message.replace(/^Not enough arguments following: (.*)/, (_, flag) => `${dashed(flag)} needs a value.`),
      );
    })
    .parseSync([...words]);
  if (given.help) return { args: [], flags: { help: true } };
  const names = Object.entries(known).flatMap(([flag, { alias }]) => (alias ? [flag, alias] : [flag]));
  const unknown = Object.keys(given).find((flag) => !names.includes(flag));
  if (unknown)
    throw wrong(
      `gto ${name} has no flag ${dashed(unknown)}.`,
      didYouMean(dashed(unknown), names.filter((flag) => flag.length > 1).map(dashed)),
    );
  const absent = Object.keys(known).find((flag) => known[flag]?.required && given[flag] === undefined);
  if (absent) throw wrong(`${dashed(absent)} is required.`, example);
  const flags: Values = {};
  for (const [flag, spec] of Object.entries(known)) flags[flag] = readValue(flag, spec, given[flag], wrong);
  for (const group of command.exclusive ?? []) {
    const chosen = group.filter((flag) => flags[flag] !== undefined && flags[flag] !== false);
    if (chosen.length > 1) throw wrong(`${chosen.map(dashed).join(" and ")} cannot be given together.`);
  }
  const args = positionals.map(String);
  const slots = command.usage.match(/\[?[A-Z]+(\.\.\.)?/g) ?? [];
  const missing = slots.filter((slot) => !slot.startsWith("["))[args.length];
  if (missing)
    throw wrong(
      `gto ${name} needs a ${missing}.`,
      missing === "SPEC" ? "Quote a spec that has a '#', as in 'model#prod'. " : example,
    );
  if (args.length > slots.length && !slots.at(-1)?.endsWith("...")) {
    throw wrong(`gto ${name} takes ${command.usage || "no arguments"}, so '${args[slots.length]}' is one too many.`);
  }
  return { args, flags };
}

function readValue(
  name: string,
  flag: Flag,
  raw: unknown,
  wrong: (message: string, suggestion?: string) => GtoError,
): Values[string] {
  if (raw === undefined) return undefined;
  const all = [raw].flat();
  if (flag.type === "boolean") return all.at(-1) === true;
  if (flag.type === "list") return all.map(String);
  const text = String(all.at(-1));
  if (flag.type === "number") {
    if (!/^-?\d+(\.\d+)?$/.test(text)) throw wrong(`${dashed(name)} takes a number, not '${text}'.`);
    return Number(text);
  }
  if (!flag.choices) return text;
  const choice = flag.choices.find((each) => each === text.toLowerCase());
  if (!choice)
    throw wrong(
      `${dashed(name)} takes one of ${flag.choices.join(", ")}, not '${text}'.`,
      didYouMean(text, flag.choices),
    );
  return choice;
}

export function dashed(flag: string): string {
  return `${flag.length > 1 ? "--" : "-"}${flag}`;
}
