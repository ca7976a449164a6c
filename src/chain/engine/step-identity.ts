import type { Json } from "../../base/json.js";
import { sha256 } from "../../store/blob.js";
import { SCRIPT } from "../code/programs.js";
import { type Imported, importedAmong } from "../code/run-time-imports.js";
import { simpleCommands } from "../code/shell-words.js";
import {
  type Changes,
  type CodeContext,
  changesIn,
  hashesOf,
  launchersAmong,
  moduleCode,
  type NamedCode,
  namedCode,
} from "../code/step-files.js";
import { columnsOf } from "../column-types.js";
import { labelOf, type Step } from "../plan.js";

export interface StepIdentity {
  /** Results are reused while this stays the same. */
  readonly id: string;
  /** The hash of its command or function and of its files. */
  readonly code: string;
  /** The hash of all that decides its answers, which a version does not shield. */
  readonly exact: string;
  /** The files that are its code, and the same with their hashes. */
  readonly files: readonly string[];
  readonly hashes: readonly (readonly [name: string, hash: string])[];
  /** The part of its code that no module imports, with its hash. Undefined if it has none, or a version. */
  readonly named?: NamedCode & { readonly hash: string };
  /** Which of its files have changed since. With a version that does not matter, and there are none. */
  changes(): Changes;
  /** Those of the modules that a worker has loaded which count as its code, besides `files`. */
  importedAmong(paths: readonly string[], since: number): Imported;
}

/** What the last run recorded of a step. */
export interface FormerStep {
  readonly id: string;
  readonly label: string;
  readonly code: string;
}

type Params = Readonly<Record<string, Json>>;

const MOST_PLACES = 64;

export const shortHash = (value: unknown): string => sha256(JSON.stringify(value)).slice(0, 32);

/** `steps` are all of a chain's, in order. Only the `wanted` have their files read, and a function is wanted with all others. */
export async function identify(
  steps: readonly Step[],
  params: Params,
  context: CodeContext,
  former: readonly FormerStep[],
  wanted = steps,
): Promise<Map<Step, StepIdentity>> {
  const identities = new Map<Step, StepIdentity>();
  const made = new Map<string, Step["work"][]>();
  for (const [ordinal, step] of steps.entries()) {
    if (!wanted.includes(step)) continue;
    const { work } = step;
    const modules = typeof work === "string" ? [] : await moduleCode(work);
    const launchers = launchersAmong(modules, context.root);
    const named = {
      label: labelOf(step),
      command: typeof work === "string" ? work : undefined,
      deps: step.deps ?? [],
      ...(launchers.length > 0 ? { launchers } : {}),
    };
    // A launcher's imports are among what it names, and are counted already.
    const outside = await namedCode(named, context);
    const files = [...modules, ...outside.filter(({ path }) => !modules.some((each) => each.path === path))];
    const hashes = hashesOf(files);
    // The place tells apart closures that have the same text.
    const text = typeof work === "string" ? work : [work.exportName ?? ordinal, String(work.run), String(work.setup)];
    // So does their order, for those that one factory made with `defineStep`.
    const kin = idOf(step, [text, hashes], params);
    const works = [...(made.get(kin) ?? []), work];
    made.set(kin, works);
    const turn = works.findIndex((other) => isSameWork(other, work));
    const code = shortHash([text, hashes, ...(turn > 0 ? [turn] : [])]);
    const isVersioned = step.version !== undefined;
    identities.set(step, {
      id: isVersioned ? versionedId(step, steps, code, params, former) : idOf(step, code, params),
      code,
      exact: shortHash([idOf(step, code, params), step.columns, step.version, step.version && step.name]),
      hashes,
      files: hashes.map(([name]) => name).sort(),
      named:
        isVersioned || (!named.command && named.deps.length + launchers.length === 0)
          ? undefined
          : { ...named, hash: shortHash(hashesOf(outside)) },
      changes: () => changesIn(isVersioned ? [] : files),
      importedAmong: (paths, since) => importedAmong(paths, since, { files, deps: named.deps }, context),
    });
  }
  return identities;
}

function isSameWork(a: Step["work"], b: Step["work"]): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : a.run === b.run && a.setup === b.setup;
}

function idOf(step: Step, basis: unknown, shared: Params): string {
  const params = Object.entries({ ...shared, ...step.params }).sort(([a], [b]) => (a < b ? -1 : 1));
  // Ids are as the first release made them, which knew no UBIGINT.
  const columns =
    step.output &&
    columnsOf(step.output).map(({ name, type }) => ({ name, type: type.replaceAll("UBIGINT", "BIGINT") }));
  // But it read a command's times in the machine's zone and cut them short, so those results are not to be found.
  const hasTimes = step.kind === "exec" && columns?.some(({ type }) => /\bTIMESTAMP\b/.test(type));
  const marks = [...(hasTimes ? ["utc"] : []), ...(step.files ? ["files"] : [])];
  return shortHash([step.kind, basis, params, columns, step.fetch === false, ...marks]);
}

/**
 * With a version, a step is known by its name, or else by the program that it runs, or else by the columns that it
 * declares. Steps that this does not tell apart are known by their command, or by their code after all.
 */
function versionedId(
  step: Step,
  steps: readonly Step[],
  code: string,
  params: Params,
  former: readonly FormerStep[],
): string {
  const plainId = (each: Step): string =>
    idOf(each, [each.name ?? { command: typeof each.work === "string" ? each.work : null }, each.version], params);
  const hasTwin = steps.some((other) => other.work !== step.work && plainId(other) === plainId(step));
  // The first release went by a step's place. Such an id is kept for as long as it is certain whose it is.
  const byPlace = new Set(Array.from({ length: MOST_PLACES }, (_, place) => idOf(step, [place, step.version], params)));
  const program = step.name === undefined && typeof step.work === "string" ? programOf(step.work) : undefined;
  const byProgram = program && idOf(step, [{ program }, step.version], params);
  const mayKeep = ({ id }: FormerStep): boolean => byPlace.has(id) || id === byProgram || id === plainId(step);
  const [only, another] = former.filter(
    (each) => mayKeep(each) && each.label === labelOf(step) && (!hasTwin || each.code === code),
  );
  if (only && !another) return only.id;
  const [before, rival] = former.filter(({ label }) => programOf(label) === program);
  const isAlone = !steps.some(
    ({ work }) => work !== step.work && typeof work === "string" && programOf(work) === program,
  );
  if (byProgram && isAlone && !rival) return before && mayKeep(before) ? before.id : byProgram;
  return hasTwin ? idOf(step, [code, step.version], params) : plainId(step);
}

/** A command without its options: the scripts and modules that it names, or else its first word. */
function programOf(command: string): string {
  const words = simpleCommands(command)
    .flat()
    .filter((word) => !word.includes("="));
  const named = words.filter((word, index) => SCRIPT.test(word) || words[index - 1] === "-m");
  const tools = simpleCommands(command).map((each) => each.find((word) => !word.includes("=")));
  // A runner such as `npm run` says nothing by itself.
  const run = words.filter((_, index) => words[index - 1] === "run");
  return (named.length > 0 ? named : [...tools, ...run]).join(" ");
}
