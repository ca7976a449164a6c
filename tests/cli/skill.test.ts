import { expect, test } from "vitest";
import { parse } from "yaml";
import { POSIX, sandbox } from "../support/sandbox.js";
import { blocksOf, readersRepository } from "../support/transcript.js";

test.runIf(POSIX)("init --skill writes one page whose commands run, and keeps a user's edits", async () => {
  const repo = readersRepository();
  const [shared, claude] = [".agents/skills/gto/SKILL.md", ".claude/skills/gto/SKILL.md"];
  expect((await repo.json("init", "--skill")).created).toEqual(expect.arrayContaining([shared, claude]));
  const page = repo.read(claude);
  expect(parse(page.split("---\n")[1])).toEqual({ name: "gto", description: expect.stringMatching(/^.{1,1024}$/) });
  expect(page.split("\n").length).toBeLessThan(60);

  const registry = await repo.open();
  repo.write({ [shared]: "mine" });
  expect((await registry.init({ skill: true })).created).toEqual([]);
  expect(repo.read(shared)).toBe("mine");

  await registry.snapshot({ name: "weather", path: "data", stage: "prod" });
  const scripts = blocksOf(page).map(({ text }) => text.replaceAll("/tmp/", "../"));
  expect(scripts).toHaveLength(3);
  for (const script of scripts) {
    const { status, stderr } = await repo.spawn("sh", ["-ec", script]).done;
    expect([status, stderr]).toEqual([0, expect.not.stringContaining("error")]);
  }
  expect(repo.tags()).toEqual(["weather#prod#1", "weather@v0.0.1", "weather@v0.0.2"]);
});

test("init writes its files in a clone of an empty repository, which has no index yet", async () => {
  const box = sandbox();
  const clone = box.clone(box.repo("origin.git", "--bare"), "clone");
  expect(await (await clone.open()).init({ skill: true })).toMatchObject({ created: { length: 5 }, kept: [] });
  expect(clone.has("artifacts.yaml")).toBe(true);
});
