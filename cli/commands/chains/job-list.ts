import { formatTable } from "../../../src/base/table.js";
import { defineCommand } from "../../command.js";
import { JSON_FLAG } from "../../flags.js";
import { VIA_FLAG } from "../../job-flags.js";

export default defineCommand({
  usage: "",
  summary: "List the jobs of chains, and how far each has got",
  details: "It shows the jobs that this clone made, and with --via all that are there.",
  flags: { ...VIA_FLAG, ...JSON_FLAG },
  examples: [["job list --via origin", "See every job in a data remote"]],
  async run({ flags, terminal, task, registry }) {
    const jobs = await (await registry()).listJobs({ via: flags.via, ...task });
    const rows = jobs.map(({ id, chain, step, shards, missing, rows, answered, open }) => [
      id,
      chain,
      step,
      `${shards - missing.length}/${shards}`,
      `${answered}/${rows}`,
      open ? "open" : "closed",
    ]);
    terminal.report(flags.json, jobs, () =>
      jobs.length > 0 ? formatTable(["job", "chain", "step", "shards", "rows", "state"], rows) : ["There are no jobs"],
    );
  },
});
