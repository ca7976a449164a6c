import { must } from "../../../src/base/errors.js";
import { defineCommand } from "../../command.js";

export default defineCommand({
  usage: "",
  summary: "Run one query for 'gto mcp'",
  flags: {},
  examples: [],
  run: async ({ task }) => (await import("../../mcp/worker.js")).work(must(task.signal)),
});
