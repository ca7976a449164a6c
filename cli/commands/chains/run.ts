import { defineCommand } from "../../command.js";
import { CHANGE_FLAGS, changeOptions } from "../../flags.js";
import { reportRuns } from "../../report-runs.js";

export default defineCommand({
  usage: "[NAME...]",
  summary: "Run the stale chains, upstream first",
  details:
    "Only rows without a result are processed. If rows fail, it lists them, saves no version and exits with 1; the next run " +
    "tries only those. No other command ever runs a chain's code.",
  flags: {
    "allow-errors": { type: "boolean", describe: "Save a version without the rows that failed" },
    retries: { type: "number", describe: "Try a failing row this many more times, with backoff" },
    full: { type: "boolean", describe: "Reuse no result" },
    limit: {
      type: "number",
      describe: "Try this many rows and show them. Their results are kept, and no version is saved",
    },
    ...CHANGE_FLAGS,
  },
  movesData: true,
  examples: [
    ["run --dry-run", "Say what is stale, and why"],
    ["run image-info --limit 5", "Try a chain on five rows"],
    ["run image-info --retries 3 --push", "Run one chain, and publish its version and results"],
  ],
  async run({ args: names, flags, terminal, task, registry }) {
    const { retries, full, limit } = flags;
    await reportRuns(terminal, flags, async (onChain) =>
      (await registry()).run({
        names,
        retries,
        full,
        limit,
        allowErrors: flags["allow-errors"],
        onChain,
        ...changeOptions(flags),
        ...task,
      }),
    );
  },
});
