import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/commands/index.js";
import { GLOBAL_FLAGS } from "../../cli/flags.js";
import { loadCommand, parseInvocation, splitCommand } from "../../cli/parse.js";

/** The arguments and the flags that were given, or the refusal. */
async function read(line) {
  const { name, rest } = splitCommand(Array.isArray(line) ? line : line.split(" "));
  try {
    const { args, flags } = parseInvocation(name, await loadCommand(name), rest);
    return JSON.parse(JSON.stringify({ args, ...flags }));
  } catch (error) {
    expect(error.code).toBe("usage");
    return `${error.message} ${error.hint.replace(/\s*See 'gto .*/s, "")}`.trim();
  }
}

test("every switch of every command honours a value that it knows, and refuses any other", async () => {
  let seen = 0;
  for (const name of COMMANDS.keys()) {
    const command = await loadCommand(name);
    const needed = [
      ...name.split(" "),
      ...(command.usage.match(/(?<![[\w])[A-Z]+/g) ?? []),
      ...Object.entries(command.flags).flatMap(([flag, { required }]) => (required ? `--${flag}=1` : [])),
    ];
    for (const [flag, { type, alias }] of Object.entries({ ...command.flags, ...GLOBAL_FLAGS })) {
      if (type !== "boolean") continue;
      const spelling = alias ? `${alias.length > 1 ? "--" : "-"}${alias}` : `--${flag}`;
      expect((await read([...needed, `--${flag}=1`]))[flag], `${name} ${flag}`).toBe(true);
      expect((await read([...needed, `${spelling}=no`]))[flag], `${name} ${flag}`).toBe(false);
      expect(await read([...needed, `${spelling}=`])).toBe(`--${flag} takes true or false, or no value, not ''.`);
      seen++;
    }
  }
  expect(seen).toBeGreaterThan(100);
});

test.each([
  ["deprecate m --dry-run=YES --force=Off", { args: ["m"], "dry-run": true, force: false }],
  ["--dry-run=on deprecate m", { args: ["m"], "dry-run": true }],
  ["deprecate --dry-run false m --sign true", { args: ["m"], "dry-run": false, sign: true }],
  ["deprecate m --dry-run=0 --dry-run --push --push=false", { args: ["m"], "dry-run": true, push: false }],
  ["deprecate m -d1 -v0", { args: ["m"], delete: true, verbose: false }],
  ["deprecate m -vd=0", { args: ["m"], delete: false, verbose: true }],
  ["deprecate -vd false m", { args: ["m"], delete: false, verbose: true }],
  ["deprecate m -dm why", { args: ["m"], delete: true, message: "why" }],
  ["deprecate m -m=--push --ref false", { args: ["m"], message: "--push", ref: "false" }],
  ["get m -o./out", { args: ["m"], output: "./out" }],
  ["snapshot m -- --dry-run=x", { args: ["m", "--dry-run=x"] }],
  ["show --vs -1 --json --plain=false", { args: [], "versions-per-stage": -1, json: true, plain: false }],
  ["show --sort nonsense --sort SemVer", { args: [], sort: "semver" }],
  ["verify --remote --json=0 m", { args: ["m"], remote: "", json: false }],
  ["assign --nonsense -h", { args: [], help: true }],
])("%s", async (line, expected) => {
  expect(await read(line)).toEqual(expected);
});

test.each([
  ["gc --dry-run=maybe --dry-run", "--dry-run takes true or false, or no value, not 'maybe'."],
  ["deprecate m -d2", "--delete takes true or false, or no value, not '2'."],
  [
    "deprecate m v1.0.0 --push no",
    "'no' after --push could be its value or an argument. Write --push=no, or put the argument before the flag.",
  ],
  ["register m -m --dry-run", "--message needs a value. If '--dry-run' is the value, write --message=--dry-run."],
  ["deprecate m -md", "--message needs a value."],
  ["gc --dryrun", "gto gc has no flag --dryrun. Did you mean '--dry-run'?"],
  ["rollback m --stag prod", "gto rollback has no flag --stag. Did you mean '--stage'?"],
  ["report", expect.stringMatching(/^--output is required. For example: gto report/)],
  ["show --sort semvr", `--sort cannot be "semvr". It takes one of "timestamp", "semver". Did you mean 'semver'?`],
  ["register m --ver v1.0.0 --bump-minor=1", "--version and --bump-minor cannot be given together."],
])("%s is refused", async (line, expected) => {
  expect(await read(line)).toEqual(expected);
});
