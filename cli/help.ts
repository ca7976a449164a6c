import { distinct } from "../src/base/collections.js";
import type { Command } from "./command.js";
import { GROUPS } from "./commands/index.js";
import { parserFor } from "./help-layout.js";

const WIDTH = 100;

/** The general help describes these, and only names the rest. */
const EVERYDAY = new Set([
  ...["snapshot", "get", "ls", "diff", "status"],
  ...["register", "assign", "show", "history"],
  ...["remote add", "push", "pull"],
  ...["rollback", "sync"],
  ...["run", "query", "lineage"],
]);

export async function generalHelp(): Promise<string> {
  const lines = [
    "Usage: gto COMMAND [ARGUMENTS]",
    "",
    "A Git repository as a registry for datasets and models: versions, stages, data and lineage.",
  ];
  const rare = [];
  for (const [group, commands] of Object.entries(GROUPS)) {
    const everyday = Object.entries(commands).filter(([name]) => EVERYDAY.has(name));
    if (everyday.length > 0) lines.push("", `${group}:`);
    for (const [name, load] of everyday) lines.push(`  ${name.padEnd(12)}${(await load()).default.summary}`);
    const others = Object.keys(commands).filter((name) => !EVERYDAY.has(name));
    if (others.length > 0) rare.push(`  ${group.padEnd(21)}${namesOf(others)}`);
  }
  lines.push(
    "",
    "Less often:",
    ...rare,
    "",
    "A SPEC is name, name@latest, name@v1.2.3, 'name@^1.2' or 'name#stage'.",
    "'gto COMMAND --help' says what a command does and takes, and 'gto --version' the version.",
    "To move in from DVC or git-lfs, see 'gto import --help'.",
    "",
    "Example:",
    "  gto snapshot weather data/ --type dataset",
    "  gto assign weather --stage prod",
    "  gto get 'weather#prod' -o out/",
  );
  return lines.join("\n");
}

/** Subcommands share their first word: `remote list|check`. */
function namesOf(commands: readonly string[]): string {
  const words = commands.map((name) => name.split(" "));
  const secondsOf = (first: string | undefined): string =>
    words.flatMap(([one, two]) => (one === first && two) || []).join("|");
  return distinct(words.map(([first]) => `${first} ${secondsOf(first)}`.trim())).join(", ");
}

export async function commandHelp(
  name: string,
  { usage, summary, details, flags, examples }: Command,
): Promise<string> {
  const text = await parserFor(flags)
    .wrap(WIDTH)
    .usage([`Usage: gto ${name} ${usage}`.trim(), `${summary}.`, ...(details ? [details] : [])].join("\n\n"))
    .getHelp();
  const shown = examples.map(([words, purpose]) => `  # ${purpose}\n  gto ${words}`);
  return `${text.replace(/\s*\[(boolean|string)\]$/gm, "").trimEnd()}\n\nExamples:\n${shown.join("\n")}`;
}
