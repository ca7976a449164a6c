import { didYouMean } from "../src/base/wording.js";
import { GtoError } from "../src/index.js";
import type { Command, Flag, Flags } from "./command.js";
import { ALIASES, COMMANDS, HIDDEN } from "./commands/index.js";
import { GLOBAL_FLAGS } from "./flags.js";
import { readWords } from "./switches.js";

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

export function parseInvocation(
  name: string,
  command: Command,
  typed: readonly string[],
): { args: string[]; flags: Values } {
  const wrong = (message: string, suggestion = ""): GtoError =>
    new GtoError("usage", message, { hint: `${suggestion}See 'gto ${name} --help'.` });
  const example = `For example: gto ${command.examples[0]?.[0]}\n`;
  const known: Flags = { ...command.flags, ...GLOBAL_FLAGS };
  const { args, given, mistakes } = readWords(name, known, typed);
  if (given.get("help")?.at(-1) === true) return { args: [], flags: { help: true } };
  if (mistakes[0]) throw wrong(mistakes[0].message, mistakes[0].suggestion);
  const absent = Object.keys(known).filter((flag) => known[flag]?.required && !given.has(flag));
  if (absent.length > 0)
    throw wrong(absent[1] ? `These flags are required: ${absent.join(", ")}.` : `--${absent[0]} is required.`, example);
  const flags: Values = {};
  for (const [flag, spec] of Object.entries(known)) flags[flag] = readValue(flag, spec, given.get(flag), wrong);
  // A switch that is turned off conflicts with nothing.
  const inForce = [...given.keys()].filter((flag) => flags[flag] !== false);
  for (const flag of inForce) {
    const rivals = command.exclusive?.filter((group) => group.includes(flag)).flat();
    const rival = rivals?.find((other) => other !== flag && inForce.includes(other));
    if (rival) throw wrong(`--${flag} and --${rival} cannot be given together.`);
  }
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

/** Of a flag that is given several times, the last counts. */
function readValue(
  name: string,
  { type, choices }: Flag,
  given: readonly (string | boolean)[] | undefined,
  wrong: (message: string, suggestion?: string) => GtoError,
): Values[string] {
  if (type === "list") return given?.map(String);
  const last = given?.at(-1);
  if (typeof last !== "string") return last;
  if (choices) {
    const choice = last.toLowerCase();
    if (choices.includes(choice)) return choice;
    const [typed, ...allowed] = [choice, ...choices].map((each) => JSON.stringify(each));
    throw wrong(`--${name} cannot be ${typed}. It takes one of ${allowed.join(", ")}.`, didYouMean(choice, choices));
  }
  if (type !== "number") return last;
  if (!/^-?\d+(\.\d+)?$/.test(last)) throw wrong(`--${name} takes a number, not '${last}'.`);
  return Number(last);
}
