import { isAbsolute } from "node:path";
import { GtoError, must } from "../../base/errors.js";
import { pathWithin } from "../../base/files.js";
import type { Json } from "../../base/json.js";
import { toJsonText } from "../../base/json.js";
import type { Parent } from "../../registry/facts.js";
import type { Version } from "../../registry/version.js";
import type { Session } from "../../session/session.js";
import type { FileSet } from "../../tables/file-set.js";
import type { Source } from "../../tables/source.js";
import type { Sources } from "../../tables/sources.js";
import { readingOf } from "../../tables/table-reader.js";
import type { CodeContext } from "../code/step-files.js";
import { columnsOf } from "../column-types.js";
import type { CommandPlan } from "../command/command-plan.js";
import { type PreparedCommand, prepareCommand } from "../command/prepare-command.js";
import { identify, type StepIdentity, shortHash } from "../engine/step-identity.js";
import { inputsOf, nodesOf, type Plan, type Step, stepsOf } from "../plan.js";
import type { Provenance } from "./chain-record.js";
import { provenanceOf } from "./chain-record.js";

/** A plan with its inputs and its code pinned down. Getting here runs none of the chain's code, and needs no DuckDB. */
export interface PreparedChain extends Pick<Provenance, "definition" | "inputs"> {
  readonly plan: Plan;
  /** For a chain declared as a module, the hash of that module. */
  readonly module?: string;
  /** Whether `artifacts.yaml` has it, so that another process can load it by its name. */
  readonly isDeclared?: boolean;
  readonly root: string;
  readonly params: Readonly<Record<string, Json>>;
  readonly sets: readonly FileSet[];
  readonly sources: Sources;
  /** The versions that are read as tables. */
  readonly tables: readonly Parent[];
  setOf(source: Source): FileSet;
  tablesOf(query: string): ReadonlyMap<string, Source>;
  identityOf(step: Step): StepIdentity;
}

/** Every source of a plan, the versions that its SQL names included. */
export function sourcesOf(plan: Plan, sources: Sources): Source[] {
  return nodesOf(plan).flatMap((node) => {
    if (node.kind === "source") return node.source;
    return node.kind === "sql" ? [...sources.tablesIn(node.query, Object.keys(node.inputs)).values()] : [];
  });
}

export function codeContext(session: Session, sources: Sources): CodeContext {
  return {
    root: sources.root,
    top: session.git.layout.workTree ?? sources.root,
    env: session.host.env,
    filesAt: (from) => sources.resolve({ from, place: "storage" }),
  };
}

/** `latest` is the version that the chain last made. */
export function prepareAny(
  session: Session,
  plan: Plan | CommandPlan,
  sources: Sources,
  params: Readonly<Record<string, Json>>,
  latest: Version | undefined,
): Promise<PreparedChain | PreparedCommand> {
  return plan.kind === "command"
    ? prepareCommand(plan, sources, params, codeContext(session, sources))
    : prepareChain(session, plan, sources, params, latest);
}

export async function prepareChain(
  session: Session,
  plan: Plan,
  sources: Sources,
  params: Readonly<Record<string, Json>>,
  latest?: Version,
): Promise<PreparedChain> {
  const nodes = nodesOf(plan);
  const keyOf = ({ place, from }: Source): string => `${place} ${from}`;
  const sets = new Map<string, FileSet>();
  const all = sourcesOf(plan, sources);
  const inputs: Provenance["inputs"] = [];
  for (const source of all) {
    if (sets.has(keyOf(source))) continue;
    const set = await sources.resolve(source);
    sets.set(keyOf(source), set);
    const from = (isAbsolute(source.from) && pathWithin(sources.root, source.from)) || source.from;
    const isListed = all.some((other) => keyOf(other) === keyOf(source) && other.as === "files");
    inputs.push({ from, place: source.place, as: isListed ? "files" : "table", identity: set.identity });
  }
  const steps = stepsOf(plan);
  if (steps.some(({ threads, work }) => threads && !(typeof work === "object" && work.exportName))) {
    throw new GtoError(
      "usage",
      "A step runs on threads only if it is made with defineStep, in a module that a thread can load.",
    );
  }
  const former = provenanceOf(latest)?.steps.filter((step) => step.kind !== "sql") ?? [];
  const identities = await identify(steps, params, codeContext(session, sources), former);
  const places = [...sets.keys()];
  const describe = (node: Plan): unknown => {
    if (node.kind === "source")
      return [
        places.indexOf(keyOf(node.source)),
        node.source.as,
        node.source.format,
        node.source.place === "version" && node.source.from,
      ];
    if (node.kind === "values") return [shortHash(toJsonText(node.rows)), node.schema && columnsOf(node.schema)];
    return node.kind === "sql"
      ? [node.query, Object.keys(node.inputs)]
      : [identities.get(node.step)?.id, node.step.columns];
  };
  const shape = nodes.map((node) => [node.kind, describe(node), inputsOf(node).map((input) => nodes.indexOf(input))]);
  const readings = [];
  for (const source of all) readings.push(await readingOf(source, must(sets.get(keyOf(source)))));
  const inputNames = nodes.flatMap((node) => (node.kind === "sql" ? Object.keys(node.inputs) : []));
  return {
    plan,
    params,
    root: sources.root,
    inputs,
    definition: shortHash([shape, params, ...(readings.some(Boolean) ? [readings] : [])]),
    sets: [...sets.values()],
    sources,
    tables: all.flatMap((source) => (source.as === "table" && sets.get(keyOf(source))?.parent) || []),
    setOf: (source) => must(sets.get(keyOf(source))),
    tablesOf: (query) => sources.tablesIn(query, inputNames),
    identityOf: (step) => must(identities.get(step)),
  };
}
