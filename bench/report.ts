import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CHROMIUM, launchChromium } from "../tests/support/browser.js";
import { compete, GTO, inScratch, measure } from "./measure.js";
import { createRegistry } from "./registry.js";
import { heading, under } from "./results.js";

export function benchReport(): Promise<void> {
  heading("Report");
  return inScratch(async (scratch) => {
    const cwd = createRegistry(scratch, 10_000);
    const { report } = await compete(3, { report: () => measure(cwd, [...GTO, "report", "-o", "site"]) });
    under("`report`, 10,000 tags", report.seconds, 5, "s");
    if (!CHROMIUM) return;
    const browser = await launchChromium();
    const page = await browser.newPage();
    const started = performance.now();
    await page.goto(pathToFileURL(join(cwd, "site/index.html")).href);
    await page.getByRole("searchbox").fill("model-99");
    await page.keyboard.press("Enter");
    await page.waitForURL(/model-99/);
    under("In Chromium: load it, search, and open an artifact", (performance.now() - started) / 1000, 1, "s");
    await browser.close();
  });
}
