import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { distinct } from "../../base/collections.js";
import { GtoError, messageOf } from "../../base/errors.js";
import { makeDirectory, statIfPresent } from "../../base/files.js";
import { temporaryName } from "../../base/owner.js";
import { didYouMean, listed } from "../../base/wording.js";
import { type ChainDeclaration, readChain } from "../../config/chain-declaration.js";
import { annotationRoot } from "../../data/work-paths.js";
import { parseSpec } from "../../registry/spec.js";
import type { Session } from "../../session/session.js";
import type { Source } from "../../tables/source.js";
import { Sources } from "../../tables/sources.js";
import { hashesOf, moduleCode, namedCode } from "../code/step-files.js";
import type { CommandPlan } from "../command/command-plan.js";
import { inputsOfCommand, type PreparedCommand } from "../command/prepare-command.js";
import { outputSchema } from "../declared-output.js";
import { shortHash } from "../engine/step-identity.js";
import { nodesOf, PLAN, type Plan } from "../plan.js";
import { bundleModule, importBundle } from "../runners/bundle.js";
import { codeChanged, provenanceOf, staleReasons } from "./chain-record.js";
import { codeContext, type PreparedChain, prepareAny, sourcesOf } from "./prepare-chain.js";

/** The chains of `artifacts.yaml`. Only with `mayRun` is a chain's module ever loaded, since that runs its code. */
export class DeclaredChains {
  readonly #plans = new Map<string, Plan | CommandPlan>();

  private constructor(
    private readonly session: Session,
    private readonly sources: Sources,
    private readonly declarations: ReadonlyMap<string, ChainDeclaration>,
    private readonly mayRun: boolean,
  ) {}

  static async open(session: Session, options: { mayRun: boolean; remote?: string }): Promise<DeclaredChains> {
    const annotationFile = await session.annotations();
    const declared = (annotationFile?.names() ?? []).flatMap((name) => {
      const chain = annotationFile && readChain(annotationFile, name);
      return chain ? [[name, chain] as const] : [];
    });
    const sources = await Sources.open(session, annotationRoot(session), {
      remote: options.remote,
      planned: declared.map(([name]) => name),
    });
    return new DeclaredChains(session, sources, new Map(declared), options.mayRun);
  }

  /** The named chains, or all, with the chains that they read; each after its upstream. It refuses a cycle. */
  async inOrder(names: readonly string[]): Promise<{ name: string; upstream: string[] }[]> {
    const ordered = new Map<string, string[]>();
    const visit = async (name: string, trail: readonly string[]): Promise<void> => {
      if (trail.includes(name)) {
        throw new GtoError(
          "invalid_config",
          `These chains form a cycle: ${[...trail.slice(trail.indexOf(name)), name].join(" -> ")}`,
          {
            hint: "Have one of them read an exact version or a stage.",
          },
        );
      }
      if (ordered.has(name)) return;
      const upstream = await this.#upstreamOf(name);
      for (const other of upstream) await visit(other, [...trail, name]);
      ordered.set(name, upstream);
    };
    for (const name of names.length > 0 ? names : this.declarations.keys()) await visit(name, []);
    return [...ordered].map(([name, upstream]) => ({ name, upstream }));
  }

  async prepare(name: string): Promise<PreparedChain | PreparedCommand> {
    const declaration = this.#declaration(name);
    const module = await this.#moduleHash(declaration);
    const { latest } = await this.session.artifact(name);
    return {
      ...(await prepareAny(this.session, await this.#plan(name), this.sources, declaration.params, latest)),
      module,
      isDeclared: true,
    };
  }

  /** What a chain is made of. None of its inputs is looked at. */
  async definitionOf(name: string): Promise<{ plan: Plan | CommandPlan; params: ChainDeclaration["params"] }> {
    return { plan: await this.#plan(name), params: this.#declaration(name).params };
  }

  /** For a module, the inputs are taken from its last run's record. */
  async reasons(name: string): Promise<string[]> {
    const declaration = this.#declaration(name);
    const artifact = await this.session.artifact(name);
    const latest = artifact.active ? artifact.latest : undefined;
    if (!provenanceOf(latest)) return staleReasons(latest, { inputs: [], root: this.sources.root });
    if (!("module" in declaration)) return staleReasons(latest, { ...(await this.prepare(name)), module: null });
    const module = await this.#moduleHash(declaration);
    const inputs = [];
    for (const input of module === provenanceOf(latest)?.module ? (provenanceOf(latest)?.inputs ?? []) : []) {
      inputs.push({ ...input, identity: (await this.sources.resolve(input)).identity });
    }
    const reasons = staleReasons(latest, { module, inputs, root: this.sources.root });
    for (const step of module === provenanceOf(latest)?.module ? (provenanceOf(latest)?.watched ?? []) : []) {
      const files = await namedCode(step, codeContext(this.session, this.sources));
      if (shortHash(hashesOf(files)) !== step.hash) return [codeChanged(provenanceOf(latest)), ...reasons];
    }
    return reasons;
  }

  #declaration(name: string): ChainDeclaration {
    const declaration = this.declarations.get(name);
    if (declaration) return declaration;
    const names = [...this.declarations.keys()];
    throw new GtoError("not_found", `No chain named '${name}' is declared.`, {
      hint: `${didYouMean(name, names)}Chains: ${listed(names) || "none"}.`,
    });
  }

  /** Running a chain changes what its latest version is, but neither an exact version nor a stage. */
  async #upstreamOf(name: string): Promise<string[]> {
    const recorded = "module" in this.#declaration(name) && !this.mayRun;
    const sources: Pick<Source, "from" | "place">[] = recorded
      ? (provenanceOf((await this.session.artifact(name)).latest)?.inputs ?? [])
      : this.#sourcesOf(await this.#plan(name));
    const names = sources.flatMap(({ from, place }) => {
      const artifact = place === "version" ? this.sources.artifactIn(from) : undefined;
      if (!artifact || !this.declarations.has(artifact)) return [];
      const { by } = parseSpec(artifact + (from.slice(artifact.length).split("/")[0] ?? ""));
      return by === "version" || by === "stage" ? [] : artifact;
    });
    return distinct(names);
  }

  #sourcesOf(plan: Plan | CommandPlan): Source[] {
    return plan.kind === "command" ? inputsOfCommand(plan, this.sources) : sourcesOf(plan, this.sources);
  }

  async #plan(name: string): Promise<Plan | CommandPlan> {
    const declaration = this.#declaration(name);
    const plan =
      this.#plans.get(name) ?? ("module" in declaration ? await this.#load(declaration) : this.#planOf(declaration));
    this.#plans.set(name, plan);
    return plan;
  }

  #planOf(declaration: Exclude<ChainDeclaration, { module: string }>): Plan | CommandPlan {
    if ("command" in declaration) return { kind: "command", ...declaration };
    const { from, as, table, steps } = declaration;
    return steps.reduce<Plan>(
      (input, step) => {
        if ("sql" in step) return { kind: "sql", query: step.sql, inputs: { input } };
        const { exec, parallel, output, ...rest } = step;
        const declared = output && { output: outputSchema(output), expected: Object.keys(output) };
        return { kind: "step", input, step: { ...rest, ...declared, kind: "exec", work: exec, concurrency: parallel } };
      },
      { kind: "source", source: { ...this.sources.sourceOf(from, as), table } },
    );
  }

  #entryOf(module: string): string {
    const entry = resolve(this.sources.root, module);
    if (!statIfPresent(entry)?.isFile()) throw new GtoError("not_found", `The chain's module ${entry} does not exist.`);
    return entry;
  }

  async #moduleHash(declaration: ChainDeclaration): Promise<string | undefined> {
    return "module" in declaration
      ? shortHash([hashesOf(await moduleCode({ module: this.#entryOf(declaration.module) })), declaration.params])
      : undefined;
  }

  /** The module's default export is a chain, or a function from the parameters to one. */
  async #load({ module, params }: Extract<ChainDeclaration, { module: string }>): Promise<Plan | CommandPlan> {
    const entry = this.#entryOf(module);
    makeDirectory(this.session.ownPath("tmp"));
    const bundle = join(this.session.ownPath("tmp"), `${temporaryName()}.mjs`);
    await bundleModule(entry, bundle);
    let plan: Plan | CommandPlan | undefined;
    try {
      const { default: exported } = await importBundle(bundle);
      plan = (typeof exported === "function" ? await exported(params) : exported)?.[PLAN];
    } catch (error) {
      throw new GtoError("chain_failed", `${module} failed to load: ${messageOf(error).replaceAll(bundle, module)}`, {
        cause: error,
      });
    } finally {
      rmSync(bundle, { force: true });
    }
    if (!plan)
      throw new GtoError("chain_failed", `${module} does not export a chain.`, {
        hint: "End it with: export default readDataset(...).map(...), without save().",
      });
    for (const node of plan.kind === "command" ? [] : nodesOf(plan)) {
      const work = node.kind === "step" ? node.step.work : undefined;
      if (typeof work !== "object") continue;
      // A function that was written in place knows only the bundle that it ran from.
      const callers = work.callers?.includes(bundle) ? [entry] : [];
      Object.assign(work, { module: work.module === bundle ? entry : work.module, callers });
    }
    return plan;
  }
}
