import { defineCommand } from "../../command.js";
import { JSON_FLAG } from "../../flags.js";
import { VIA_FLAG } from "../../job-flags.js";

export default defineCommand({
  usage: "JOB INDEX",
  summary: "Run one shard of a job",
  details:
    "It refuses unless this clone has the job's code, skips the rows that are finished, and saves results as it goes. " +
    "Rows that fail are reported when the job is gathered. INDEX counts from 0.",
  flags: { ...VIA_FLAG, ...JSON_FLAG },
  movesData: true,
  examples: [["job run 0mjf3k2ab-5d1c09e7 3 --via origin", "Run the fourth shard of a job in a data remote"]],
  async run({ args: [job = "", index = ""], flags, terminal, task, registry }) {
    const shard = /^\d+$/.test(index) ? Number(index) : Number.NaN;
    const done = await (await registry()).runShard({ job, shard, via: flags.via, ...task });
    terminal.report(flags.json, done, () => [
      `Shard ${shard} is done (${done.processed} processed, ${done.skipped} skipped, ${done.failed} failed)`,
    ]);
  },
});
