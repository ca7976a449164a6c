import { SingleBar } from "cli-progress";
import { formatBytes } from "../src/base/wording.js";
import type { Progress } from "../src/index.js";

const BAR_WIDTH = 20;

/** One line on standard error, with the rate and the time left. */
export class ProgressBar {
  #shown: { bar: SingleBar; phase: string; total: number } | undefined;

  update({ phase, unit, done, total }: Progress): void {
    if (this.#shown?.phase !== phase || this.#shown.total !== total) {
      this.clear();
      const [started, before] = [performance.now(), done];
      const amount = (value: number): string => (unit === "bytes" ? formatBytes(value) : `${Math.round(value)} rows`);
      const bar = new SingleBar({
        stream: process.stderr,
        clearOnComplete: true,
        // The library's other mode switches the terminal's wrapping off, which a kill would leave so.
        linewrap: true,
        format(_, { value, progress }) {
          const rate = (value - before) / Math.max(0.001, (performance.now() - started) / 1000);
          const filled = "#".repeat(Math.round(progress * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
          const outlook = rate > 0 ? `, ${amount(rate)}/s, ${formatSeconds((total - value) / rate)} left` : "";
          return `${phase} [${filled}] ${amount(value)} of ${amount(total)}${outlook}`;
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

function formatSeconds(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)}s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)}m` : `${(seconds / 3600).toFixed(1)}h`;
}
