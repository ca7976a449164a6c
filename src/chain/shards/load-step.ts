import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { distinct } from "../../base/collections.js";
import { GtoError, hasCode, messageOf } from "../../base/errors.js";
import { sameJson } from "../../base/json.js";
import { listed } from "../../base/wording.js";
import type { Job } from "../../data/jobs/job.js";
import { annotationRoot } from "../../data/work-paths.js";
import type { Session } from "../../session/session.js";
import { Sources } from "../../tables/sources.js";
import { columnsOf, type RowSchema } from "../column-types.js";
import { identify, type StepIdentity } from "../engine/step-identity.js";
import type { Scratch } from "../engine/step-rows.js";
import { labelOf, type Step, stepsOf, type UserFunction } from "../plan.js";
import { bundleModule, importBundle } from "../runners/bundle.js";
import { DeclaredChains } from "../runs/declared-chains.js";
import { codeContext } from "../runs/prepare-chain.js";
import type { ShippedStep } from "./shipped-step.js";

export interface LoadedStep {
  readonly step: Step;
  readonly identity: StepIdentity;
  readonly root: string;
}

export function otherCode(job: Job, why: string): GtoError {
  return new GtoError("source_changed", `The code here is not that of the job ${job.id}: ${why}.`, {
    hint: "Give its tasks the code that it was made with, or run the chain again to make a new job.",
  });
}

type Hashes = Iterable<readonly [name: string, hash: string]>;

export function assertSameFiles(job: Job, found: Hashes, expected: Hashes): void {
  const [here, there] = [new Map(found), new Map(expected)];
  const files = distinct([...there.keys(), ...here.keys()]).filter((name) => here.get(name) !== there.get(name));
  if (files.length === 0) return;
  const isEdit = files.some((name) => here.has(name) && there.has(name));
  const cause = isEdit ? "" : ". Only one side counts that as code, as when a task is given another PYTHONPATH";
  throw otherCode(job, `${listed(files)} ${files.length > 1 ? "differ" : "differs"}${cause}`);
}

/** The job's step, from this clone. It throws `source_changed` unless that is the very code that the job was made with. */
export async function loadStep(session: Session, job: Job, shipped: ShippedStep, space: Scratch): Promise<LoadedStep> {
  const { script, hashes } = shipped;
  const root = resolve(annotationRoot(session), script?.root ?? "");
  let found: Map<Step, StepIdentity>;
  let params = shipped.params;
  try {
    let steps: Step[];
    if (script) steps = [await scriptStep(session, job, script, space)];
    else {
      const declared = await (await DeclaredChains.open(session, { mayRun: true })).definitionOf(job.chain);
      [steps, params] = [declared.plan.kind === "command" ? [] : stepsOf(declared.plan), declared.params];
    }
    const named = steps.filter((step) => typeof step.work !== "string" || labelOf(step) === job.description.label);
    found = await identify(steps, params, codeContext(session, await Sources.open(session, root, {})), [], named);
  } catch (error) {
    if (!hasCode(error, "not_found", "invalid_config")) throw error;
    throw otherCode(job, error.message.replace(/\.$/, ""));
  }
  // A script's loader may have given its functions another text than ours does, so only their files are compared.
  const isSame = (identity: StepIdentity): boolean =>
    script ? isDeepStrictEqual(identity.hashes, hashes) : identity.exact === job.description.code;
  for (const [step, identity] of found) if (isSame(identity)) return { step, identity, root };
  const [step, identity] = [...found].find(([each]) => labelOf(each) === job.description.label) ?? [];
  if (!step || !identity) throw otherCode(job, `${job.chain} has no step ${job.description.label}`);
  assertSameFiles(job, identity.hashes, hashes);
  const hasSameParams = sameJson({ ...params, ...step.params }, shipped.params);
  throw otherCode(job, `the ${hasSameParams ? "definition" : "parameters"} of ${labelOf(step)} changed`);
}

async function scriptStep(
  session: Session,
  job: Job,
  { work, options }: NonNullable<ShippedStep["script"]>,
  space: Scratch,
): Promise<Step> {
  if (typeof work === "string") return { ...options, work };
  const [module, bundle] = [resolve(annotationRoot(session), work.module), space.newFile(".mjs")];
  await bundleModule(module, bundle);
  const exports = await importBundle(bundle).catch((error: unknown) =>
    Promise.reject(
      new GtoError("chain_failed", `${work.module} failed to load: ${messageOf(error)}`, { cause: error }),
    ),
  );
  const defined = exports[work.exportName] as (UserFunction & { output: RowSchema }) | undefined;
  if (!defined?.exportName) throw otherCode(job, `${work.module} does not export the step as '${work.exportName}'`);
  if (!isDeepStrictEqual(columnsOf(defined.output), work.columns))
    throw otherCode(job, `the step in ${work.module} has another 'output'`);
  const { run, setup, exportName, output } = defined;
  return { ...options, output, work: { run, setup, exportName, module } };
}
