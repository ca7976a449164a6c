import { SingleBar } from "cli-progress";
import { oneLine } from "../src/base/table.js";
import { formatBytes } from "../src/base/wording.js";
import type { Progress } from "../src/index.js";

const BAR_WIDTH = 20;

/** One line on standard error, with the rate and the time left. */
export class ProgressBar {
  #shown: { bar: SingleBar; phase: string; total: number } | undefined;
  #detail: string | undefined;

  update({ phase, unit, done, total, detail }: Progress): void {
    this.#detail = detail;
    if (this.#shown?.phase !== phase || this.#shown.total !== total) {
      this.clear();
      const [started, before] = [performance.now(), done];
      const amount = (value: number): string => (unit === "bytes" ? formatBytes(value) : `${Math.round(value)} rows`);
      const bar = new SingleBar({
        stream: process.stderr,
        clearOnComplete: true,
        // The library's other mode switches the terminal's wrapping off, which a kill would leave so.
        linewrap: true,
        format: (_, { value, progress }) => {
          if (total === 0 && this.#detail) return fitted(`${phase}: ${this.#detail}`);
          const rate = (value - before) / Math.max(0.001, (performance.now() - started) / 1000);
          const outlook = rate > 0 ? `, ${amount(rate)}/s, ${formatSeconds((total - value) / rate)} left` : "";
          const figures = `${amount(value)} of ${amount(total)}${outlook}`;
          const filled = "#".repeat(Math.round(progress * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
          if (!this.#detail) return `${phase} [${filled}] ${figures}`;
          const words = `${figures}; ${this.#detail}`;
          return fitted(`${phase} [${filled}] ${words}`, `${phase}: ${words}`, words);
        },
      });
      bar.start(total, done);
      this.#shown = { bar, phase, total };
    }
    this.#shown.bar.update(done);
  }

  clear(): void {
    this.#shown?.bar.stop();
    this.#shown = undefined;
  }
}

/** The first that fits the terminal, or else the last, cut short. A line that wraps could not be drawn over. */
function fitted(...lines: string[]): string {
  const width = (process.stderr.columns || 80) - 1;
  return oneLine(lines.find((line) => line.length <= width) ?? lines.at(-1) ?? "").slice(0, width);
}

function formatSeconds(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)}s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)}m` : `${(seconds / 3600).toFixed(1)}h`;
}
