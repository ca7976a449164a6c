import { once } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import type { Json } from "../../base/json.js";
import { counted, listed } from "../../base/wording.js";
import type { Job } from "../../data/jobs/job.js";
import { newJob } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";
import { editedAmong, type Imported } from "../code/run-time-imports.js";
import type { Elsewhere, Gathered, PendingRows } from "../engine/elsewhere.js";
import { labelOf, type Step } from "../plan.js";
import type { PreparedChain } from "../runs/prepare-chain.js";
import type { ChainJobs } from "./chain-jobs.js";
import { cutShards } from "./cut-shards.js";
import { FileRoutes } from "./file-routes.js";
import { gatherJob } from "./gather-job.js";
import { assertTiesAllow } from "./job-ties.js";
import { type Placement, Waiting } from "./placer.js";
import type { RowsWork } from "./shard-format.js";
import { MODULES, modulesNear, shipStep } from "./shipped-step.js";

const MOST_GATHERS = 3;

export interface StepOfRun {
  readonly chain: PreparedChain;
  readonly step: Step;
  /** Where its unsaved results are. */
  readonly journal: string;
  readonly retries: number;
  readonly remote: string | undefined;
}

/** The coordinator's side of one step: it cuts pending rows into a job, waits for that, and gathers it. */
export class StepJobs implements Elsewhere {
  readonly #placement = once(async () => this.jobs.placer?.place(this.jobs.chain, this.run.step, undefined));
  /** An unfinished job of another clone, which is waited for only if a row lacks a result. */
  #awaited: Job | undefined;

  constructor(
    private readonly session: Session,
    private readonly jobs: ChainJobs,
    private readonly run: StepOfRun,
  ) {}

  async isPlaced(): Promise<boolean> {
    return (await this.#placement()) !== undefined;
  }

  async pickUp(): Promise<Gathered | undefined> {
    const { jobs, run } = this;
    const { id, exact } = run.chain.identityOf(run.step);
    const [finished, unfinished] = [new Map<Job, Gathered>(), [] as Job[]];
    for (const job of await jobs.openFor(id, exact)) {
      const isStale = await this.#hasStaleModules(job);
      if (isStale) await jobs.giveUp(job);
      const placement = isStale ? undefined : await jobs.placer?.place(jobs.chain, run.step, job);
      if (!placement) continue;
      if (!job.home && (await job.missing()).length > 0) unfinished.push(job);
      else finished.set(job, await this.#finish(placement, job));
    }
    [this.#awaited] = unfinished;
    for (const job of jobs.withResultsOf(id)) {
      if (finished.has(job) || unfinished.includes(job)) continue;
      const gathered = await gatherJob(job, run.journal, this.session);
      const isRetried = unfinished.some(({ id }) => id > job.id);
      if (!isRetried && job.description.code === exact && jobs.failuresStandIn(job)) finished.set(job, gathered);
    }
    const all = (key: keyof Gathered): string[] => [...finished.values()].flatMap((each) => each[key]);
    return finished.size > 0 ? { kept: all("kept"), packed: all("packed"), failed: all("failed") } : undefined;
  }

  async send(rows: PendingRows): Promise<Gathered> {
    const { session, jobs } = this;
    const { chain, step, retries, remote } = this.run;
    const [placement, identity, label] = [must(await this.#placement()), chain.identityOf(step), labelOf(step)];
    if (this.#awaited) return this.#finish(placement, this.#awaited);
    const shipped = shipStep(session, chain, step);
    const count = Math.min(placement.shards(rows.count), rows.count);
    if (count === 0) throw new Waiting(`no job has been prepared for ${counted(rows.count, "row")} of ${label}`);
    await assertTiesAllow(session, { chain: jobs.chain, sets: chain.sets, via: placement.via, remote });
    const files = await newJob(session, jobs.chain, placement.via);
    const routes = new FileRoutes(session, files.exchange, remote);
    let job: Job;
    try {
      const { shards, hasLost } = await cutShards(files, rows, count, routes);
      await files.writeJson(MODULES, await modulesNear(session, chain.root, identity));
      const { sources } = routes;
      const work: RowsWork = {
        step: shipped,
        shape: rows.shape,
        sources,
        listed: hasLost ? (await rows.files.origins()).listed : [],
        retries,
        lanes: Math.min(count, placement.atOnce ?? count),
      };
      const digests = sources.flatMap((source) => ("directory" in source ? source.digest : []));
      const about = { kind: "rows", step: identity.id, code: identity.exact, label } as const;
      job = await jobs.publish(files, { ...about, digests, shards, work: work as unknown as Json });
    } catch (error) {
      // The first failure is the one to tell of, and the next run removes what is left.
      await files.remove().catch(() => {});
      throw error;
    }
    return this.#finish(placement, job);
  }

  async #finish(placement: Placement, job: Job): Promise<Gathered> {
    const { session } = this;
    for (let round = 1; ; round++) {
      await this.jobs.finish(placement, job);
      const { torn, warnings, ...gathered } = await gatherJob(job, this.run.journal, session);
      if (torn.length === 0) {
        for (const warning of warnings) session.warn(warning);
        return gathered;
      }
      await job.reset(torn);
      const which = `${torn.length > 1 ? "shards" : "shard"} ${listed(torn.map(String))}`;
      const damage = `Results of ${which} of the job ${job.id} are missing or damaged.`;
      if (round === MOST_GATHERS) throw new GtoError("damaged", damage, { hint: `Check ${job.exchange.location}.` });
      session.warn(`${damage} Their rows must be run again.`);
    }
  }

  /** Whether tasks have refused it, and would again, for a module that has since been edited here too. */
  async #hasStaleModules(job: Job): Promise<boolean> {
    if (!(await job.states()).some(({ state }) => state === "refused")) return false;
    return editedAmong((await job.readJson<Imported>(MODULES)) ?? [], this.run.chain.root).length > 0;
  }
}
