import * as fs from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CHROMIUM, launchChromium } from "../support/browser.js";
import { failure, newRepo, treeOf } from "../support/sandbox.js";

const HOSTILE = `<img src=x onerror="document.title='ran'"></td> | [link](https://example.com) {{ site }}`;

async function reported() {
  const repo = newRepo();
  repo.git("remote", "add", "origin", "https://user:secret@example.com/acme/models.git");
  const registry = await repo.open();
  await registry.query({ sql: "select 1 as id, 'a' as city", output: "rows.parquet" });
  await registry.snapshot({ name: "team/rows", path: "rows.parquet", type: "dataset" });
  for (const auc of [0.7, 0.9]) {
    repo.write({ "model.bin": `weights ${auc}` });
    const facts = { metrics: { auc }, params: { note: HOSTILE }, parents: ["team/rows"], message: HOSTILE };
    await registry.snapshot({ name: "churn", path: "model.bin", type: "model", stage: "prod", ...facts });
  }
  await registry.annotate({ name: "churn", description: HOSTILE, labels: ["tabular"] });
  const { path } = await registry.report({ output: "site", title: HOSTILE });
  return { repo, registry, url: pathToFileURL(path).href };
}

test("the Markdown index has the facts and the schemas, with people's text as text and no secret", async () => {
  const { repo } = await reported();
  const index = repo.read("site/index.md");
  expect(index).toContain("| churn | model | v0.0.2 | prod: v0.0.2 |");
  expect(index).toContain("| id | INTEGER |\n| city | VARCHAR |");
  expect(index).toMatch(/\| v0\.0\.2 \| prod \| 11 B \| 1 \| auc=0\.9 \|.*\| team\/rows@v0\.0\.1 \|/);
  expect(index).toContain("gto get -r https://example.com/acme/models.git 'churn#prod'");
  expect(index).not.toMatch(/<img|secret|\{\{|[^\\]\[link/);
});

test("a report replaces only what a report wrote", async () => {
  const { repo, registry } = await reported();
  const before = treeOf(
    repo.write({ "site/CNAME": "models.example.com", "site/artifacts/mine.html": "" }).path("site"),
  );
  await registry.report({ output: "site", title: HOSTILE });
  expect(treeOf(repo.path("site"))).toEqual(before);

  await registry.deprecate({ name: "team/rows", delete: true });
  await registry.remove({ name: "team/rows" });
  await registry.report({ output: "site" });
  expect(fs.readdirSync(repo.path("site/artifacts"))).toEqual([expect.stringMatching(/^churn-/), "mine.html"]);

  repo.write({ "docs/index.md": "# Ours" });
  expect(await failure(registry.report({ output: "docs" }))).toMatchObject({ code: "would_lose_data" });
  expect(Object.keys(treeOf(repo.path("docs")))).toEqual(["index.md"]);
});

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser.close());

  async function visit(url, options = {}) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    const faults = [];
    page.on("request", (request) => /^(file|data):/.test(request.url()) || faults.push(request.url()));
    page.on("console", (message) => faults.push(message.text()));
    page.on("pageerror", (error) => faults.push(error.message));
    await page.goto(url);
    return { page, faults };
  }
  const names = (page) => page.locator("tbody tr:visible th").allInnerTexts();

  test("search, an artifact's page and copying work by keyboard, with no outside request", async () => {
    const { page, faults } = await visit((await reported()).url, {
      permissions: ["clipboard-read", "clipboard-write"],
    });
    expect(await names(page)).toEqual(["churn", "team/rows"]);
    await page.keyboard.type("/TABULAR prod");
    expect(await names(page)).toEqual(["churn"]);
    await page.keyboard.press("Enter");
    await page.waitForURL(/artifacts\/churn/);

    expect(await page.getByRole("list", { name: "Holders of prod" }).innerText()).toMatch(
      /v0\.0\.1.*v0\.0\.2 \(now\)/s,
    );
    expect(await page.getByRole("img", { name: "auc: 0.7 at v0.0.1, 0.9 at v0.0.2" }).count()).toBe(1);
    expect(await page.locator("p.text").innerText()).toBe(HOSTILE);
    expect([await page.title(), await page.locator("img").count()]).toEqual([`churn · ${HOSTILE}`, 0]);

    for (const key of ["Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
    await expect
      .poll(() => page.evaluate("navigator.clipboard.readText()"))
      .toBe("gto get -r https://example.com/acme/models.git 'churn#prod'");
    await page
      .getByRole("region", { name: "Lineage graph" })
      .getByRole("link", { name: /team\/rows/ })
      .click();
    await page.waitForURL(/artifacts\/team-rows/);
    expect(await page.getByRole("region", { name: "Columns" }).innerText()).toMatch(/city\s+VARCHAR/);
    expect(faults).toEqual([]);
  });

  test("it follows the system's theme until it is told otherwise, and fits a phone", async () => {
    const { page } = await visit((await reported()).url, {
      colorScheme: "dark",
      viewport: { width: 320, height: 640 },
    });
    const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
    const width = () => page.evaluate("document.documentElement.scrollWidth");
    expect([await background(), await width()]).toEqual(["rgb(20, 23, 28)", 320]);
    await page.getByRole("button", { name: "Light or dark" }).click();
    await page.getByRole("link", { name: "churn", exact: true }).click();
    await page.waitForURL(/artifacts\/churn/);
    expect([await background(), await width()]).toEqual(["rgb(255, 255, 255)", 320]);
  });

  test("a long list shows its start, is searched whole, and can be read without scripts", async () => {
    const repo = newRepo({ "artifacts.yaml": Array.from({ length: 300 }, (_, n) => `set-${n + 100}: {}\n`).join("") });
    const url = pathToFileURL((await repo.json("report", "-o", "site")).path).href;
    const { page } = await visit(url);
    expect(await names(page)).toHaveLength(200);
    await page.getByRole("searchbox").fill("set-399");
    expect(await names(page)).toEqual(["set-399"]);
    expect(await names((await visit(url, { javaScriptEnabled: false })).page)).toHaveLength(300);
  });
});
