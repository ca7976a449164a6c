import { defineCommand } from "../../command.js";
import { GATHER_FLAGS, gatherOptions } from "../../job-flags.js";
import { reportRuns } from "../../report-runs.js";

export default defineCommand({
  usage: "[NAME...]",
  summary: "Save the versions that jobs have made the results for",
  details:
    "It runs no step itself, and works in any clone that has the code and the inputs. If a shard is not done, or rows " +
    "need another job, it says so, saves nothing for that chain and exits with 1.",
  flags: GATHER_FLAGS,
  movesData: true,
  examples: [["job gather embeddings --via origin --push", "Save and publish what the tasks have made"]],
  async run({ args: names, flags, terminal, task, registry }) {
    const runs = await reportRuns(
      terminal,
      flags,
      async (onChain) => (await registry()).gatherJobs({ names, onChain, ...gatherOptions(flags), ...task }),
      "'gto job prepare'",
    );
    if (!runs.some(({ state }) => state === "waiting")) return;
    terminal.failed = true;
    terminal.note("hint: 'gto job prepare' gives the job to run, and says which shards are missing.");
  },
});
