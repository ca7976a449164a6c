import * as fs from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { COMMANDS } from "../../cli/commands/index.js";
import { generalHelp } from "../../cli/help.js";
import { loadCommand, parseInvocation, splitCommand } from "../../cli/parse.js";
import { generatedFiles } from "../../scripts/generated.js";
import { ROOT } from "../support/sandbox.js";
import { blocksOf } from "../support/transcript.js";

const read = (path) => fs.readFileSync(join(ROOT, path), "utf8");
const validator = (file) =>
  new Ajv({ allowUnionTypes: true, strictTypes: true }).compile(
    JSON.parse(read(`schemas/${file.replace(".yaml", ".schema.json")}`)),
  );

test("the CLI reference and the JSON Schemas are what `npm run generate` writes", async () => {
  for (const [path, text] of Object.entries(await generatedFiles())) expect(read(path), path).toBe(text);
});

test("the general help fits a screen, and names every command", async () => {
  const lines = (await generalHelp()).split("\n");
  expect([lines.length <= 52, lines.filter((line) => line.length > 100)]).toEqual([true, []]);
  const listing = lines
    .slice(
      3,
      lines.findIndex((line) => line.startsWith("A SPEC")),
    )
    .join("\n");
  for (const name of COMMANDS.keys())
    expect(listing).toMatch(new RegExp(`(  |, )${name.replace(" ", " (\\w+\\|)*")}(  |,|\\||$)`, "m"));
});

test.each([...COMMANDS.keys()])("the help of %s has examples, which its parser accepts", async (name) => {
  const command = await loadCommand(name);
  expect(command.examples.length).toBeGreaterThan(0);
  for (const [line] of command.examples) {
    const words = line.replace(/ [|>] [^']*$/, "").match(/'[^']*'|"[^"]*"|\S+/g);
    const { name: named, rest } = splitCommand(words.map((word) => word.replace(/^(['"])(.*)\1$/, "$2")));
    expect(named).toBe(name);
    expect(() => parseInvocation(name, command, rest), line).not.toThrow();
  }
});

test("the schemas accept this repository's files and the manual's", () => {
  const samples = fs
    .readdirSync(join(ROOT, "docs"))
    .flatMap((name) => (name.endsWith(".md") ? blocksOf(read(`docs/${name}`)) : []))
    .filter(({ file }) => file === "gto.yaml" || file === "artifacts.yaml");
  expect(new Set(samples.map(({ file }) => file)).size).toBe(2);
  for (const { file, text } of [...samples, { file: "artifacts.yaml", text: read("artifacts.yaml") }]) {
    const validate = validator(file);
    expect([validate(parse(text, { merge: true })), validate.errors], text).toEqual([true, null]);
  }
});

test.each([
  ["gto.yaml", "remote: {origin: s3://bucket}"],
  ["gto.yaml", "remotes: {origin: {region: eu-west-1}}"],
  ["gto.yaml", "policy: {prod: {signed: maybe}}"],
  ["artifacts.yaml", "churn: [model]"],
  ["artifacts.yaml", "churn: {labels: {a: b}}"],
  ["artifacts.yaml", "churn: {chain: {from: data, steps: [{exec: cat, parallel: 0}]}}"],
  ["artifacts.yaml", "churn: {chain: {steps: []}}"],
])("the schema of %s refuses %s", (file, text) => {
  expect(validator(file)(parse(text))).toBe(false);
});
