import { defineCommand } from "../../command.js";
import { DRY_RUN_FLAG, JSON_FLAG } from "../../flags.js";
import { VIA_FLAG } from "../../job-flags.js";

export default defineCommand({
  usage: "JOB...",
  summary: "Remove jobs, with the results that no run has gathered",
  details: "JOB is an id, or a chain's name for all of its jobs. Tasks that are still running stop within seconds.",
  flags: { ...VIA_FLAG, ...DRY_RUN_FLAG, ...JSON_FLAG },
  examples: [["job drop embeddings --via origin", "Free a data remote of a chain's abandoned jobs"]],
  async run({ args: names, flags, terminal, task, registry }) {
    const dropped = await (await registry()).dropJobs({ names, via: flags.via, dryRun: flags["dry-run"], ...task });
    terminal.report(flags.json, dropped, () =>
      dropped.jobs.map((id) => `${dropped.dry_run ? "Would remove" : "Removed"} the job ${id}`),
    );
  },
});
