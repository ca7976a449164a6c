import { GtoError } from "../../../src/base/errors.js";
import { usableMemory } from "../../../src/base/memory.js";
import { defineCommand } from "../../command.js";

const MOST_SECONDS = 86_400;
/** Node and DuckDB need about half of this to start. */
const LEAST_MEBIBYTES = 256;

export default defineCommand({
  usage: "",
  summary: "Serve the registry to a coding agent, over MCP on stdio",
  details: "Its tools find, describe, read, compare and query versions. Its SQL can read nothing else.",
  flags: {
    "allow-write": { type: "boolean", describe: "Also offer the tools that make a version and assign a stage" },
    timeout: { type: "number", describe: "The seconds that a query may take. Default: 50" },
    memory: { type: "number", describe: "The MiB that a query may use. Default: 2048, or a third of the machine's" },
  },
  examples: [["mcp -r https://github.com/acme/models", "What an agent's configuration starts, to read that registry"]],
  async run({ flags, terminal, task }) {
    const usual = Math.max(LEAST_MEBIBYTES, Math.min(2048, Math.floor(usableMemory() / 3 / 2 ** 20)));
    // The SDK's client gives a call up after 60 s, and would never see the hint.
    const { timeout: seconds = 50, memory: mebibytes = usual } = flags;
    if (!(seconds > 0 && seconds <= MOST_SECONDS))
      throw new GtoError("usage", `--timeout takes seconds, above 0 and up to ${MOST_SECONDS}.`);
    if (!(Number.isInteger(mebibytes) && mebibytes >= LEAST_MEBIBYTES))
      throw new GtoError("usage", `--memory takes a whole number of MiB, ${LEAST_MEBIBYTES} or more.`);
    if (process.stdin.isTTY) terminal.note("Waiting for an MCP client on standard input. Ctrl-D ends it.");
    const { repo, jobs, verbose } = flags as { repo?: string; jobs?: number; verbose?: boolean };
    await (await import("../../mcp/server.js")).serve({
      ...{ repo, jobs, seconds, mebibytes },
      allowWrite: flags["allow-write"] === true,
      signal: task.signal,
      onProblem: (message) => terminal.note(`warning: ${message}`),
      onDebug: verbose ? (message) => terminal.note(`+ ${message}`) : undefined,
    });
  },
});
