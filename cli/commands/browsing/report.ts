import { counted } from "../../../src/base/wording.js";
import { defineCommand } from "../../command.js";
import { DRY_RUN_FLAG, JSON_FLAG } from "../../flags.js";

export default defineCommand({
  usage: "",
  summary: "Write the registry as a static site and a Markdown index",
  details:
    "The site needs no server and makes no outside request. If versions are deregistered, the data remote is asked which it has freed.",
  flags: {
    output: { type: "string", alias: "o", required: true, describe: "The directory to write" },
    title: { type: "string", describe: "The site's name (default: the repository's)" },
    remote: { type: "string", describe: "Show the sizes on this data remote, and not in the local store" },
    ...DRY_RUN_FLAG,
    ...JSON_FLAG,
  },
  examples: [["report -o site/", "Then open site/index.html, or publish site/ on GitHub Pages"]],
  async run({ flags, terminal, task, registry }) {
    const report = await (await registry()).report({
      output: flags.output,
      title: flags.title,
      remote: flags.remote,
      dryRun: flags["dry-run"],
      ...task,
    });
    terminal.report(flags.json, report, () => [
      `${report.dry_run ? "Would write" : "Wrote"} ${report.path}, with ${counted(report.artifacts, "artifact")}`,
    ]);
  },
});
