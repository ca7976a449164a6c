import { formatBytes } from "../../src/base/wording.js";
import type { Diff } from "../../src/index.js";
import { defineCommand } from "../command.js";
import { JSON_FLAG, REMOTE_FLAG } from "../flags.js";
import { oneLine } from "../terminal.js";

export default defineCommand({
  usage: "SPEC [SPEC]",
  summary: "Compare two versions, or a version and the work tree",
  details:
    "It lists added, removed and modified files, and changed metrics and parameters, without reading stored files.",
  flags: { ...REMOTE_FLAG, ...JSON_FLAG },
  examples: [
    ["diff weather", "What changed since the latest version"],
    ["diff 'weather#prod' weather@latest", "What a promotion would change"],
  ],
  async run({ args: [from = "", to], flags, terminal, task, registry }) {
    const diff = await (await registry()).diff({ from, to, remote: flags.remote, ...task });
    terminal.report(flags.json, diff, () => fileLines(diff).map(oneLine));
  },
});

function fileLines(diff: Diff): string[] {
  const kinds = ["added", "removed", "modified"] as const;
  const sizeOf = (path: string): string =>
    Object.values(diff.sizes[path] ?? {})
      .flatMap((size) => (size === null ? [] : formatBytes(size)))
      .join(" -> ");
  const values = (kind: string, changes: Diff["params"]): string[] =>
    Object.entries(changes).map(
      ([key, { before, after }]) =>
        `${kind.padEnd(9)}${key}: ${[before, after].map((value) => (value === null ? "none" : JSON.stringify(value))).join(" -> ")}`,
    );
  const lines = [
    ...kinds.flatMap((kind) => diff[kind].map((path) => `${kind.padEnd(9)}${path} (${sizeOf(path)})`)),
    ...values("metric", diff.metrics),
    ...values("param", diff.params),
  ];
  const totals = kinds.map((kind) => `${diff[kind].length} ${kind} (${formatBytes(diff.bytes[kind])})`).join(", ");
  return [...lines, `${diff.from} -> ${diff.to ?? "work tree"}: ${lines.length > 0 ? totals : "no differences"}`];
}
