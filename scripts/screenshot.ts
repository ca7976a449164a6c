// Usage: tsx scripts/screenshot.ts DIRECTORY. Builds a made-up registry and photographs its report.
// docs/report.png is its artifact-light.png.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { openRegistry } from "../src/index.js";
import { launchChromium } from "../tests/support/browser.js";

const target = resolve(process.argv[2] ?? ".");
const cwd = mkdtempSync(join(tmpdir(), "gto-screenshot-"));
execFileSync("git", ["init", "--quiet"], { cwd });
let day = 0;
const env = { ...process.env, GIT_COMMITTER_NAME: "Training job", GIT_COMMITTER_EMAIL: "training@example.com" };
const registry = await openRegistry({ cwd, env, now: () => Date.UTC(2024, 0, 8 + day, 9, 30) });

async function make(
  name: string,
  kibibytes: number,
  options: Omit<Parameters<typeof registry.snapshot>[0], "name"> = {},
): Promise<void> {
  day++;
  writeFileSync(
    join(cwd, name),
    Float32Array.from({ length: kibibytes << 8 }, (_, at) => Math.sin(at * day)),
  );
  await registry.snapshot({ name, path: name, type: "dataset", ...options });
}

await make("customers", 9000);
await make("tickets", 2100);
for (const [round, auc] of [0.81, 0.84, 0.83, 0.88, 0.91].entries()) {
  await make("features", 3000 + round * 400, { parents: ["customers", "tickets"] });
  const metrics = { auc, log_loss: Number((1.25 - auc - round / 90).toFixed(3)), latency_ms: 21 + (round % 3) * 4 };
  await make("churn", 800 + round * 90, {
    type: "model",
    version: `v1.${round}.0`,
    parents: ["features"],
    metrics,
    params: { depth: 4 + round },
    stage: "staging",
  });
  day += 2 + round * 3;
  if ([0, 1, 3].includes(round)) await registry.assign({ name: "churn", stage: "prod" });
}
await make("risk-scores", 500, { parents: ["churn#prod"] });
await registry.annotate({
  name: "churn",
  description: "Which customers will leave within 90 days",
  labels: ["tabular"],
});
const { path } = await registry.report({ output: "site", title: "Example registry" });

mkdirSync(target, { recursive: true });
const browser = await launchChromium();
for (const [name, width, colorScheme] of [
  ["light", 1200, "light"],
  ["dark", 1200, "dark"],
  ["phone", 375, "light"],
] as const) {
  const page = await browser.newPage({ viewport: { width, height: 600 }, colorScheme });
  await page.goto(pathToFileURL(path).href);
  await page.screenshot({ path: join(target, `index-${name}.png`) });
  await page.getByRole("link", { name: "churn" }).click();
  await page.screenshot({ path: join(target, `artifact-${name}.png`), fullPage: true });
}
await browser.close();
rmSync(cwd, { recursive: true });
