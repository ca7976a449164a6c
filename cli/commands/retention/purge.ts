import { createInterface } from "node:readline/promises";
import { groupBy } from "../../../src/base/collections.js";
import { must } from "../../../src/base/errors.js";
import { oneLine } from "../../../src/base/table.js";
import { counted, formatBytes, listed } from "../../../src/base/wording.js";
import { GtoError, type Purge } from "../../../src/index.js";
import { defineCommand } from "../../command.js";
import { CHANGE_FLAGS, DRY_RUN_FLAG, JSON_FLAG, REMOTE_FLAG } from "../../flags.js";

const MOST_LINES = 10;

function capped(lines: readonly string[]): string[] {
  const more = lines.length - MOST_LINES;
  return more > 0 ? [...lines.slice(0, MOST_LINES), `And ${more} more, which --json lists.`] : [...lines];
}

function previewOf(purge: Purge): string[] {
  const { files, chains, derived, places } = purge;
  const fresh = purge.versions.filter((label) => !purge.resumed.includes(label));
  const at = (state: string): string[] => places.flatMap((place) => (place.state === state ? place.location : []));
  const shared = [...groupBy(purge.shared, ({ held_by, partly }) => `${partly} ${held_by}`).values()].map((alike) => {
    const paths = listed(alike.map(({ path }) => path));
    const { partly, held_by } = must(alike[0]);
    // Only the first few holders are known, so they are not counted.
    const holders = `${held_by.slice(0, 5).join(", ")}${held_by.length > 5 ? " and others" : ""}`;
    return `${partly ? "Parts of " : ""}${paths}, held by ${holders}`;
  });
  const goes = [
    fresh.length > 0 && `${counted(fresh.length, "version")}: ${listed(fresh, 50)}`,
    purge.resumed.length > 0 && `Whatever is left of ${listed(purge.resumed)}, purged before`,
    files.length > 0 && `${counted(files.length, "file")}, ${formatBytes(purge.size)}: ${listed(files)}`,
    chains.length > 0 && `The saved results of ${listed(chains)}, so every row is processed again`,
    `From this machine's caches, and from ${at("planned").join(", ")}`,
  ];
  const stays = [
    ...capped(shared),
    derived.length > 0 && `What was made from them: ${listed(derived, 20)}`,
    ...capped(purge.unchecked.map(({ version, error }) => `Whatever ${version} holds, which is unknown: ${error}`)),
    at("read_only").length > 0 && `The copies at ${listed(at("read_only"))}, which cannot be written to`,
    ...purge.remains,
  ];
  const items = (lines: readonly (string | false)[]): string[] =>
    lines.flatMap((line) => (line ? `  ${oneLine(line)}` : []));
  return ["To be erased for good:", ...items(goes), "What stays:", ...items(stays)];
}

function outcomeOf({ places, late, tags, versions, ok }: Purge): string[] {
  return [
    ...(tags.length > 0 ? [`Created ${counted(tags.length, "tag")}: ${listed(tags)}`] : []),
    ...places.flatMap(({ location, state, freed, error }) => {
      if (state === "read_only") return [];
      return state === "failed"
        ? `Not erased from ${location}: ${error}`
        : `Erased from ${location} (${formatBytes(freed)})`;
    }),
    ...capped(late).map(oneLine),
    ...(ok ? [`Purged ${listed(versions)}`] : []),
  ];
}

async function ask(signal: AbortSignal | undefined): Promise<boolean> {
  if (!process.stdin.isTTY)
    throw new GtoError("refused", "Nothing was purged, because there is no terminal to ask at.", {
      hint: "Pass --yes.",
    });
  const reader = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const ended = new Promise<string>((done) => reader.once("close", () => done("")));
  try {
    const answer = await Promise.race([reader.question("This cannot be undone. Erase? [y/N] ", { signal }), ended]);
    return /^y(es)?$/i.test(answer.trim());
  } finally {
    reader.close();
  }
}

export default defineCommand({
  usage: "SPEC...",
  summary: "Erase versions' data now, here and on every remote",
  details:
    "It shows what will go and what stays, and asks. It refuses a stage's holder. It pushes a tag for each published version, by which teammates' next pull erases it too. A range stands for all its versions.",
  flags: {
    containing: { type: "string", describe: "Only the versions that have this file, directory or glob; takes a name" },
    yes: { type: "boolean", alias: "y", describe: "Do not ask" },
    message: CHANGE_FLAGS.message,
    sign: CHANGE_FLAGS.sign,
    ...REMOTE_FLAG,
    remote: { type: "string", describe: "A data remote to erase besides those in gto.yaml" },
    ...DRY_RUN_FLAG,
    ...JSON_FLAG,
  },
  movesData: true,
  examples: [
    ["purge weather@v0.3.0 weather@v0.3.1", "Erase two versions"],
    ["purge customers --containing exports/cards.csv --dry-run", "See which versions have a file, and what would stay"],
  ],
  async run({ args: specs, flags, terminal, task, registry }) {
    const { containing, message, sign, remote, json, yes } = flags;
    let started = false;
    const confirm = async (preview: Purge): Promise<boolean> => {
      if (!json) terminal.printAll(previewOf(preview));
      else if (!yes) terminal.note(previewOf(preview).join("\n"));
      await terminal.output.flushed();
      started = yes === true || (await ask(task.signal));
      return started;
    };
    const unfinished = (): void => terminal.note("The purge is not finished. Run it again.");
    task.signal?.addEventListener("abort", () => started && unfinished());
    const options = { specs, containing, message, sign, remote, confirm, dryRun: flags["dry-run"], ...task };
    const result = await (await registry()).purge(options);
    started = false;
    terminal.report(json, result, () => (result.dry_run ? previewOf(result) : outcomeOf(result)));
    terminal.failed = !result.ok;
    if (!result.ok && !result.dry_run) unfinished();
  },
});
