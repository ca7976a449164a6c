import { rmSync } from "node:fs";
import { join } from "node:path";
import { RecordFile } from "../../base/record-file.js";
import { counted, listed } from "../../base/wording.js";
import { Exchange } from "../../data/jobs/exchange.js";
import { type Ending, Job, type JobDescription } from "../../data/jobs/job.js";
import type { JobFiles } from "../../data/jobs/job-files.js";
import { jobFilesOf, publishJob } from "../../data/jobs/jobs.js";
import type { Session } from "../../session/session.js";
import { type Placement, type Placer, Waiting } from "./placer.js";

export interface JobsOfRun extends Pick<JobDescription, "chain" | "inputs" | "sources"> {
  /** Where the chain keeps what has no version yet. */
  readonly home: string;
  readonly placer: Placer | undefined;
  /** Whether a full run was asked for. */
  readonly full: boolean;
  /** The `code` that each job of the chain has, as it is here. */
  readonly codes: readonly string[];
}

/** The jobs of one chain, during one run, which holds the chain's lock. Those of other clones are used, but never stopped. */
export class ChainJobs {
  readonly chain: string;
  readonly placer: Placer | undefined;
  #jobs: Job[] = [];
  readonly #open = new Set<Job>();
  /** Those whose results this run has asked for. */
  readonly #used = new Set<Job>();
  /** Those whose run saved no version, since rows failed. */
  readonly #failed = new Set<Job>();
  /** Other clones' jobs that are no part of this full run. */
  readonly #passedOver: Job[] = [];
  /** The id of the full run's first job. */
  #fullRun: string | undefined;

  private constructor(
    private readonly session: Session,
    private readonly run: JobsOfRun,
  ) {
    ({ chain: this.chain, placer: this.placer } = run);
  }

  static async load(session: Session, run: JobsOfRun): Promise<ChainJobs> {
    const jobs = new ChainJobs(session, run);
    for (const files of await jobFilesOf(session, run.chain, run.placer?.via)) {
      const job = await Job.of(files);
      // A run was killed while it cut this one, or another clone has removed it.
      if (!job && files.home) await files.remove();
      if (!job || (await run.placer?.isAnothers(job))) continue;
      job.assertFormat();
      jobs.#jobs.push(job);
      const ending = await job.ending();
      if (!ending) jobs.#open.add(job);
      if (ending === "failed") jobs.#failed.add(job);
      if (jobs.#continues(job)) jobs.#fullRun = job.description.full || undefined;
    }
    return jobs;
  }

  /** A full run goes on until it has saved a version or is given up, whoever picks it up. */
  get isFull(): boolean {
    return this.run.full || this.#fullRun !== undefined;
  }

  /** Whether this run goes on with a job's full run. One that is asked for starts afresh, unless it is under way already. */
  #continues(job: Job): boolean {
    const { full, code, inputs } = job.description;
    if (!full) return false;
    const hasCode = this.run.codes.includes(code);
    if (!this.#open.has(job)) return hasCode && this.#failed.has(job) && !this.run.full;
    return job.home !== undefined || (hasCode && (!this.run.full || inputs === this.run.inputs));
  }

  /** The full run that the results in `home` are from. */
  get #fullMarks(): RecordFile {
    return new RecordFile(join(this.run.home, "full"));
  }

  /** For a full run: forgets the results from before it began. */
  async startAfresh(): Promise<void> {
    const begun = this.#fullRun;
    const isPart = ({ description }: Job): boolean => description.full === begun;
    for (const job of this.#jobs.filter((each) => !isPart(each))) {
      if (job.home) await this.#remove(job);
      else this.#passedOver.push(job);
      this.#open.delete(job);
    }
    this.#jobs = this.#jobs.filter(isPart);
    if (begun && this.#fullMarks.lines.has(begun)) return;
    rmSync(this.run.home, { recursive: true, force: true });
    if (begun) this.#fullMarks.add([begun]);
  }

  /** Gives up the open jobs whose code is none of these. Their tasks would refuse, or make what nobody wants. */
  async keepOnly(codes: readonly string[]): Promise<void> {
    for (const job of this.#open) {
      const { code, kind, label } = job.description;
      if (codes.includes(code)) continue;
      if (kind === "command" && job.home && (await job.missing()).length === 0)
        this.session.warn(
          `The job of ${this.chain} has finished ${label}, but its code, parameters or inputs have changed since. ` +
            "To save that output, undo the change and run the chain before it saves another version.",
        );
      await this.giveUp(job);
    }
  }

  /** Every job that has results of a step, open or not. */
  withResultsOf(step: string): Job[] {
    const jobs = this.#jobs.filter(({ description }) => description.step === step);
    for (const job of jobs) this.#used.add(job);
    return jobs;
  }

  /** Whether the rows that failed in a closed job are taken as failed, since this run could not have them tried again. */
  failuresStandIn(job: Job): boolean {
    return this.placer?.onlyGathers === true && this.#failed.has(job);
  }

  /** The jobs to pick up, oldest first. */
  async openFor(step: string, code: string): Promise<Job[]> {
    const jobs = this.withResultsOf(step).filter((job) => this.#open.has(job) && job.description.code === code);
    const { placer } = this;
    for (const job of jobs.filter(({ home }) => placer?.cutsAnew || !home)) {
      const place = placer?.via === undefined ? job.exchange : await Exchange.open(this.session, placer.via);
      const isAsWanted = job.description.inputs === this.run.inputs && job.exchange.location === place.location;
      if (!isAsWanted && (await job.missing()).length > 0) await this.giveUp(job);
    }
    return jobs.filter((job) => this.#open.has(job));
  }

  async publish(
    files: JobFiles,
    work: Pick<JobDescription, "kind" | "step" | "code" | "label" | "digests" | "shards" | "work">,
  ): Promise<Job> {
    const { inputs, sources } = this.run;
    if (this.isFull && !this.#fullRun) {
      this.#fullRun = files.id;
      this.#fullMarks.add([files.id]);
    }
    const job = await publishJob(this.session, files, { ...work, inputs, sources, full: this.#fullRun ?? false });
    this.#jobs.push(job);
    for (const set of [this.#open, this.#used]) set.add(job);
    return job;
  }

  /** Returns once every shard is done, or else throws `Waiting`. */
  async finish(placement: Placement, job: Job): Promise<void> {
    if ((await placement.supervise(job)) === "done") return;
    const [missing, { shards, label }] = [await job.missing(), job.description];
    const which = `${missing.length} of ${counted(shards.length, "shard")} of ${label}`;
    throw new Waiting(`${which} ${missing.length === 1 ? "is" : "are"} not done: ${listed(missing.map(String))}`, job);
  }

  /** For a run that got to its end and saved no version. */
  async endUnsaved(ending: Ending): Promise<void> {
    for (const job of this.#open)
      if ((job.home || this.#used.has(job)) && (await job.missing()).length === 0) await job.close(ending);
  }

  /** For a run that saved a version. Another clone's job of other inputs has results that the version lacks, so it stays. */
  async end(): Promise<void> {
    for (const job of [...this.#jobs, ...this.#passedOver]) {
      const { inputs, full, code } = job.description;
      const isTaken = !job.home && this.#used.has(job) && (await job.missing()).length === 0;
      if (job.home || (isTaken && inputs === this.run.inputs)) await this.#remove(job);
      else if ((isTaken || (full && this.run.codes.includes(code))) && (await job.exists())) await job.close();
    }
  }

  /** For a chain that is up to date: removes the jobs that a run left when it was stopped after saving the version. */
  async endSaved(): Promise<void> {
    for (const job of this.#jobs) if (job.home && job.description.inputs === this.run.inputs) await this.#remove(job);
  }

  /** No run waits for it any more. */
  async giveUp(job: Job): Promise<void> {
    if (job.home) {
      await this.#stop(job);
      await job.close();
    }
    this.#open.delete(job);
  }

  async #remove(job: Job): Promise<void> {
    await this.#stop(job);
    await job.remove();
    this.#open.delete(job);
  }

  async #stop(job: Job): Promise<void> {
    if (this.placer && this.#open.has(job) && (await job.missing()).length > 0) await this.placer.abandon(job);
  }
}
