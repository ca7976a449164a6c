import { realpathSync } from "node:fs";
import { defineCommand } from "../../command.js";
import { DRY_RUN_FLAG, JSON_FLAG } from "../../flags.js";

export default defineCommand({
  usage: "",
  summary: "Write commented .gto, gto.yaml and artifacts.yaml files",
  details: "None of them is required, and none is overwritten.",
  flags: {
    hook: { type: "boolean", describe: "Also install a pre-push hook, so that 'git push' uploads a tag's data first" },
    workflow: { type: "boolean", describe: "Also write a GitHub workflow for registry tags, and a copy of the Action" },
    action: { type: "string", describe: "Write the workflow for the Action hosted at OWNER/REPO[@REF], and no copy" },
    skill: { type: "boolean", describe: "Also write a SKILL.md, which tells coding agents how to use the registry" },
    ...DRY_RUN_FLAG,
    ...JSON_FLAG,
  },
  examples: [["init --hook --workflow", "Set up a repository for a team"]],
  async run({ flags, terminal, task, registry }) {
    const hookCommand = [process.execPath, realpathSync(process.argv[1] ?? "")];
    const result = await (await registry()).init({
      hook: flags.hook,
      hookCommand,
      workflow: flags.workflow,
      action: flags.action,
      skill: flags.skill,
      dryRun: flags["dry-run"],
      ...task,
    });
    terminal.report(flags.json, result, () => [
      ...result.created.map((file) => `${result.dry_run ? "Would write" : "Wrote"} ${file}`),
      ...result.kept.map((file) => `Kept ${file}, which exists already`),
    ]);
    if (!result.dry_run && result.created.some((file) => file.startsWith(".github/"))) {
      terminal.note(
        "hint: GitHub takes these .github files from the tagged commit, so only versions made once they are committed run the workflow.",
      );
    }
  },
});
