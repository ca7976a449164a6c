import { defineCommand } from "../../command.js";
import { JSON_FLAG, NO_CACHE_FLAG, REMOTE_FLAG } from "../../flags.js";

export default defineCommand({
  usage: "SPEC",
  summary: "Print the path of a cached copy of a version",
  details:
    "The copy is made once, however many processes ask, and is checked at each call. It is for reading. " +
    "gc removes one that nobody has asked for within its grace period.",
  flags: { ...NO_CACHE_FLAG, ...REMOTE_FLAG, ...JSON_FLAG },
  movesData: true,
  examples: [["path 'churn#prod'", "Where to load the model from"]],
  async run({ args: [spec = ""], flags, terminal, task, registry }) {
    const cached = await (await registry()).path({ spec, remote: flags.remote, cache: !flags["no-cache"], ...task });
    terminal.report(flags.json, cached, () => [cached.path]);
  },
});
