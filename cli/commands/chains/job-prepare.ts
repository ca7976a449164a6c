import { shellQuote } from "../../../src/base/wording.js";
import { defineCommand } from "../../command.js";
import { GATHER_FLAGS, gatherOptions } from "../../job-flags.js";
import { reportRuns } from "../../report-runs.js";

export default defineCommand({
  usage: "[NAME...]",
  summary: "Cut the rows that have no result into shards, for any engine to run",
  details:
    "Run each shard with 'gto job run JOB INDEX', and then 'gto job gather'. It runs no step itself. A job that is open " +
    "is picked up, not made again, and a chain that lacks no result is saved.",
  flags: {
    shards: { type: "number", required: true, describe: "The most shards of a job" },
    "at-once": { type: "number", describe: "The most tasks that will run at a time, which share a step's rate" },
    retries: { type: "number", describe: "Have tasks try a failing row this many more times" },
    full: { type: "boolean", describe: "Reuse no result" },
    ...GATHER_FLAGS,
  },
  movesData: true,
  examples: [["job prepare embeddings --shards 64 --via origin --json", "Make a job in the data remote"]],
  async run({ args: names, flags, terminal, task, registry }) {
    const { shards, retries, full } = flags;
    const options = { names, shards, atOnce: flags["at-once"], retries, full, ...gatherOptions(flags), ...task };
    const runs = await reportRuns(terminal, flags, async (onChain) =>
      (await registry()).prepareJobs({ ...options, onChain }),
    );
    for (const { job } of flags.json ? [] : runs)
      if (job)
        terminal.note(
          `hint: Run each with: gto job run ${job.id} INDEX${job.via ? ` --via ${shellQuote(job.via)}` : ""}`,
        );
  },
});
