// A job carries no code. It says where a task finds the step in its own clone, and what that must hash to.
import { join, relative } from "node:path";
import { GtoError } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { annotationRoot } from "../../data/work-paths.js";
import type { Column } from "../../registry/facts.js";
import type { Session } from "../../session/session.js";
import { isInstalled } from "../code/command-files.js";
import { type Imported, moduleHash } from "../code/run-time-imports.js";
import { columnsOf } from "../column-types.js";
import type { StepIdentity } from "../engine/step-identity.js";
import { labelOf, type Step } from "../plan.js";
import type { PreparedChain } from "../runs/prepare-chain.js";

const MOST_MODULES = 5000;
/** The job's file of the Python modules that a step might load at run time. */
export const MODULES = "modules";

export interface ShippedStep {
  /** What its results are marked with. */
  readonly code: string;
  readonly hashes: StepIdentity["hashes"];
  readonly params: Readonly<Record<string, Json>>;
  /** For a chain that a script saves. Any other is loaded from `artifacts.yaml`. */
  readonly script?: {
    /** From the top of the work tree. */
    readonly root: string;
    readonly options: Omit<Step, "work" | "output">;
    readonly work: string | { readonly module: string; readonly exportName: string; readonly columns: Column[] };
  };
}

export function shipStep(session: Session, chain: PreparedChain, step: Step): ShippedStep {
  const { code, hashes } = chain.identityOf(step);
  const shipped = { code, hashes, params: { ...chain.params, ...step.params } };
  if (chain.isDeclared) return shipped;
  const { work, output, cluster: _, ...options } = step;
  const from = (path: string): string => relative(annotationRoot(session), path).replaceAll("\\", "/");
  const script = { root: from(chain.root), options };
  if (typeof work === "string" && !output) return { ...shipped, script: { ...script, work } };
  if (typeof work === "object" && work.standsAlone && work.module && work.exportName && output) {
    const where = { module: from(work.module), exportName: work.exportName, columns: columnsOf(output) };
    return { ...shipped, script: { ...script, work: where } };
  }
  const declare = "declare the chain in artifacts.yaml, as in 'chain: {module: embed.ts}'";
  throw new GtoError(
    "usage",
    `The step ${labelOf(step)} cannot run elsewhere: its ${typeof work === "string" ? "'output'" : "function"} exists only in this process.`,
    {
      hint: `${typeof work === "string" ? "Leave it out" : "Make it with defineStep, in a module of its own"}, or ${declare}.`,
    },
  );
}

/** Which of these a Python worker loads is known only once it runs, so a task is given the hashes of all. */
export async function modulesNear(session: Session, root: string, { files }: StepIdentity): Promise<Imported> {
  if (!files.some((name) => name.endsWith(".py")) || !session.git.layout.workTree) return [];
  const top = annotationRoot(session);
  const listing = await session.systemGit.run([
    "ls-files",
    "-z",
    "--cached",
    "--others",
    "--exclude-standard",
    "--",
    "*.py",
  ]);
  const names = listing.split("\0").filter((name) => name !== "" && !isInstalled(join(top, name), name));
  return names.slice(0, MOST_MODULES).flatMap((name) => {
    const hash = moduleHash(join(top, name));
    return hash ? [[relative(root, join(top, name)).replaceAll("\\", "/"), hash] as const] : [];
  });
}
