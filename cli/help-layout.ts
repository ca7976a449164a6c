import yargs, { type Argv, type Options } from "yargs";
import type { Flag, Flags } from "./command.js";
import { GLOBAL_FLAGS } from "./flags.js";

function toOption({ type, alias, describe, choices, required }: Flag): Options {
  const text = `${describe}${choices ? ` (${choices.join(", ")})` : ""}${required ? " (required)" : ""}${type === "list" ? " (repeatable)" : ""}`;
  return { alias, describe: text, type: type === "boolean" ? type : "string" };
}

/** What lays out the help of a command with these flags. */
export function parserFor(flags: Flags): Argv {
  const options = Object.entries({ ...flags, ...GLOBAL_FLAGS }).map(([name, flag]) => [name, toOption(flag)]);
  return yargs()
    .parserConfiguration({ "camel-case-expansion": false })
    .locale("en")
    .help(false)
    .version(false)
    .exitProcess(false)
    .options(Object.fromEntries(options) as Record<string, Options>);
}
