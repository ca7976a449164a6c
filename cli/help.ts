import type { Command } from "./command.js";
import { GROUPS } from "./commands/index.js";
import { parserFor } from "./parse.js";

const WIDTH = 100;

export async function generalHelp(): Promise<string> {
  const lines = [
    "Usage: gto COMMAND [ARGUMENTS]",
    "",
    "A Git repository as a registry for datasets and models: versions, stages, data and lineage.",
  ];
  for (const [group, commands] of Object.entries(GROUPS)) {
    lines.push("", `${group}:`);
    for (const [name, load] of Object.entries(commands))
      lines.push(`  ${name.padEnd(15)}${(await load()).default.summary}`);
  }
  lines.push(
    "",
    "A SPEC is name, name@latest, name@v1.2.3, 'name@^1.2' or 'name#stage'.",
    "'gto COMMAND --help' shows a command's flags, and 'gto --version' the version.",
    "",
    "Example:",
    "  gto snapshot weather data/ --type dataset",
    "  gto assign weather --stage prod",
    "  gto get 'weather#prod' -o out/",
  );
  return lines.join("\n");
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
