import { describe, expect, test } from "vitest";
import { failure, newRepo } from "../support/sandbox.js";

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");
const SAVED_AS = {
  "a BOM": (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "UTF-16": (text) => utf16(text.replaceAll("\n", "\r\n")),
  "UTF-16 big-endian": (text) => utf16(text).swap16(),
  "UTF-16 without a BOM": (text) => Buffer.from(text, "utf16le"),
};

test.each(Object.entries(SAVED_AS))("files saved with %s read the same, and are saved back so", async (_, save) => {
  const index = "m: # naïve\n  type: model\n  description: |\n    two\n    lines\n";
  const repo = newRepo({
    ".gto": save("stages: [dev]\n"),
    "gto.yaml": save("remotes:\n  team: s3://bucket\n"),
    "artifacts.yaml": save(index),
  });
  const registry = await repo.open();
  expect(await registry.stages()).toEqual(["dev"]);
  expect(await registry.listRemotes()).toMatchObject([{ name: "team", url: "s3://bucket" }]);
  expect(await registry.describe({ spec: "m" })).toEqual({ type: "model", description: "two\nlines\n" });
  await registry.annotate({ name: "m", path: "m.pt" });
  expect(repo.read("artifacts.yaml")).toBe(save(`${index}  path: m.pt\n`).toString());
});

test("empty files are no settings", async () => {
  const registry = await newRepo({ ".gto": "", "gto.yaml": "# nothing\n", "artifacts.yaml": "---\n" }).open();
  expect([await registry.overview(), await registry.listRemotes(), (await registry.doctor()).ok]).toEqual([
    {},
    [],
    true,
  ]);
});

test("anchors merge, and what looks like a number stays as it was typed", async () => {
  const index =
    ".base: &base {type: model, labels: [1.10, 007, true]}\n010:\n  <<: *base\n  description: 1e3\n  custom: {rate: 0.10}\n";
  const registry = await newRepo({ "artifacts.yaml": index, ".gto": "stages: [2024, 01]\n" }).open();
  expect(await registry.describe({ spec: "010" })).toEqual({
    type: "model",
    labels: ["1.10", "007", "true"],
    description: "1e3",
    custom: { rate: 0.1 },
  });
  expect(await registry.overview()).toEqual({
    "010": { version: null, stage: { 2024: null, "01": null }, registered: false, active: true },
  });
});

test("GTO_ variables override .gto", async () => {
  const repo = newRepo({
    ".gto": "stages: [dev]\nINDEX: meta/index.yml\n",
    "meta/index.yml": "a: {}\n",
    "other.yml": "b: {}\n",
  });
  expect(await (await repo.open()).overview()).toMatchObject({ a: { stage: { dev: null } } });
  expect(await (await repo.with({ GTO_STAGES: '["qa"]', GTO_INDEX: "other.yml" }).open()).overview()).toMatchObject({
    b: { stage: { qa: null } },
  });
  expect((await failure((await repo.with({ GTO_STAGES: "qa,prod" }).open()).stages())).message).toContain(
    "GTO_STAGES must be a JSON list",
  );
});

describe("a mistake gets the file, line and key", () => {
  const bomb = [
    "m:",
    "  l0: &l0 [x, x]",
    ...Array.from({ length: 40 }, (_, level) => `  l${level + 1}: &l${level + 1} [*l${level}, *l${level}]`),
  ].join("\n");
  test.each(
    [
      [".gto", "types: [a]\nstages: [dev, 'not a name']\n", ".gto:2: stages[1]: 'not a name' is not a valid stage"],
      [".gto", "\nremotes: {}\n", ".gto:2: remotes: unknown key"],
      [".gto", "stages: dev\n", ".gto:1: stages: expected a list"],
      [".gto", "INDEX: ../x.yaml\n", ".gto:1: INDEX: expected a path inside"],
      ["gto.yaml", "policy:\n  prod:\n    afer: dev\n", "gto.yaml:3: policy.prod.afer: unknown key"],
      [
        "gto.yaml",
        "policy:\n  prod:\n    metrics: {auc: 0.9}\n",
        "gto.yaml:3: policy.prod.metrics.auc: expected a comparison",
      ],
      [
        "gto.yaml",
        "remotes:\n  both: {read: [nowhere]}\n",
        "gto.yaml:2: remotes.both.read: no remote with a url is named 'nowhere'",
      ],
      ["artifacts.yaml", "m:\n  type: a\n  labels: {x: 1}\n", "artifacts.yaml:3: m.labels: expected a list"],
      ["artifacts.yaml", "m: {}\nm: {}\n", "artifacts.yaml:2: m: this key is given twice"],
      ["artifacts.yaml", "m:\n\ttype: model\n", "artifacts.yaml:2: Tabs are not allowed"],
      ["artifacts.yaml", "m: &m\n  custom: *m\n", "artifacts.yaml:2: m.custom: no complete anchor"],
      ["artifacts.yaml", Buffer.from("m:\n  description: caf\xe9\n", "latin1"), "artifacts.yaml:2: this is not UTF-8"],
      ["artifacts.yaml", bomb, "aliases expand this past the limit of 4 MiB"],
      ["artifacts.yaml", `m: {custom: ${"[".repeat(100)}${"]".repeat(100)}}`, "nested deeper than the limit of 64"],
      ["artifacts.yaml", "#".repeat(2 << 20), "artifacts.yaml is larger than the limit of 1 MiB"],
    ].map(([file, text, message]) => ({ file, text, message })),
  )("$message", async ({ file, text, message }) => {
    const registry = await newRepo()
      .write({ [file]: text })
      .open();
    expect((await registry.doctor()).problems).toMatchObject([
      { code: "bad_config", message: expect.stringContaining(message) },
    ]);
  });
});
