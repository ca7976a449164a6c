import { defineCommand } from "../../command.js";
import { CHANGE_FLAGS, changeOptions } from "../../flags.js";
import { reportRuns } from "../../report-runs.js";

export default defineCommand({
  usage: "[NAME...]",
  summary: "Run the stale chains, upstream first",
  details:
    "Only rows without a result are processed. If rows fail, it lists them, saves no version and exits with 1; the next run " +
    "tries only those. Only this and 'gto job' run a chain's code. With --on, Ctrl-C cancels the job, while SIGHUP and " +
    "SIGTERM leave it running for a later run to pick up.",
  flags: {
    "allow-errors": { type: "boolean", describe: "Save a version without the rows that failed" },
    retries: { type: "number", describe: "Try a failing row this many more times, with backoff" },
    full: { type: "boolean", describe: "Reuse no result" },
    limit: {
      type: "number",
      describe: "Try this many rows and show them. Their results are kept, and no version is saved",
    },
    on: { type: "string", describe: "Run on a cluster: slurm, or the name of settings in gto.yaml" },
    shards: { type: "number", describe: "Cut a step's rows into this many shards (default: the setting tasks, or 16)" },
    detach: { type: "boolean", describe: "Submit the job and return. A later run picks it up" },
    cancel: { type: "boolean", describe: "Cancel the jobs on a cluster, and keep what they have finished" },
    ...CHANGE_FLAGS,
  },
  movesData: true,
  examples: [
    ["run --dry-run", "Say what is stale, and why"],
    ["run image-info --limit 5", "Try a chain on five rows"],
    ["run image-info --retries 3 --push", "Run one chain, and publish its version and results"],
    ["run embeddings --on slurm --shards 64", "Have Slurm run the steps, in 64 tasks"],
  ],
  async run({ args: names, flags, terminal, task, registry }) {
    const { retries, full, limit, on, shards, detach, cancel } = flags;
    const runs = await reportRuns(terminal, flags, async (onChain) =>
      (await registry()).run({
        names,
        retries,
        full,
        limit,
        on,
        shards,
        detach,
        cancel,
        allowErrors: flags["allow-errors"],
        onChain,
        ...changeOptions(flags),
        ...task,
      }),
    );
    // Without --on, the chains that were skipped would run on the login node.
    const again = ["gto run", ...names, ...(on === undefined ? [] : ["--on", on])];
    for (const flag of ["allow-errors", "push"] as const) if (flags[flag]) again.push(`--${flag}`);
    if (detach && runs.some(({ state }) => state === "waiting"))
      terminal.note(`hint: 'gto status' shows the job, and '${again.join(" ")}' picks it up.`);
  },
});
