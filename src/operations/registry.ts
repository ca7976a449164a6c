import type { Readable } from "node:stream";
import { toGtoError } from "../base/errors.js";
import type { Task } from "../base/task.js";
import type { Lineage } from "../registry/lineage.js";
import type { EventRecord, HistoryRecord, VersionRecord } from "../registry/records.js";
import type { AnnotateOptions, RemoveOptions } from "./annotate.js";
import type { AssignOptions } from "./assign.js";
import type { CatOptions } from "./cat.js";
import type { Change } from "./change.js";
import type { CheckRefOptions } from "./check-ref.js";
import type { DeprecateOptions } from "./deprecate.js";
import type { DescribeOptions, Description } from "./describe.js";
import type { Diff, DiffOptions } from "./diff.js";
import type { DiffRowsOptions, RowDiff } from "./diff-rows.js";
import type { Diagnosis } from "./doctor.js";
import type { Edit } from "./edit-file.js";
import type { Collection, GcOptions } from "./gc.js";
import type { GetOptions, Got } from "./get.js";
import type { HistoryOptions } from "./history.js";
import type { Initialized, InitOptions } from "./init.js";
import type { Inspection, InspectOptions } from "./inspect.js";
import type { LineageOptions } from "./lineage.js";
import type { FileRecord, LsOptions } from "./ls.js";
import type { PrePushOptions } from "./pre-push.js";
import type { Pulled, PullOptions } from "./pull.js";
import type { Pushed, PushOptions } from "./push.js";
import type { DataPush } from "./push-data.js";
import type { QueryOptions, QueryResult } from "./query.js";
import type { FileValue } from "./read.js";
import type { RegisterOptions } from "./register.js";
import type { AddRemoteOptions, RemoteRecord, RemoveRemoteOptions } from "./remote.js";
import type { Report, ReportOptions } from "./report.js";
import { type OpenOptions, openRepository, type Repository } from "./repository.js";
import type { Resolved, ResolveOptions } from "./resolve.js";
import type { RollbackOptions } from "./rollback.js";
import type { RunOptions } from "./run.js";
import type { ChainRun } from "./save-chain.js";
import { Session } from "./session.js";
import type { ArtifactSummary, OverviewOptions, ShowOptions } from "./show.js";
import type { Snapshot, SnapshotOptions } from "./snapshot.js";
import type { StagesOptions } from "./stages.js";
import type { ArtifactStatus, StatusOptions } from "./status.js";
import type { Synced, SyncOptions } from "./sync.js";
import type { Verification, VerifyOptions } from "./verify.js";

/** One method for each use case. Each rejects with a `GtoError` only, and sees what other processes have written. */
export interface Registry {
  /** Registers a commit, or another version's content, as a version. */
  register(options: RegisterOptions): Promise<Change>;
  /** Gives a stage to a version. */
  assign(options: AssignOptions): Promise<Change>;
  /** Withdraws a stage, a version or a whole artifact. */
  deprecate(options: DeprecateOptions): Promise<Change>;
  /** Gives a stage back to its previous holder. */
  rollback(options: RollbackOptions): Promise<Change>;
  /** Every artifact, with its latest version and its stages. */
  overview(options?: OverviewOptions): Promise<Record<string, ArtifactSummary>>;
  /** The versions that a spec matches, in GTO's JSON. No match is an empty list. */
  show(options: ShowOptions): Promise<VersionRecord[]>;
  /** The one version that a spec names. No match is an error. */
  resolve(options: ResolveOptions): Promise<Resolved>;
  /** Events, newest first. */
  history(options?: HistoryOptions): Promise<HistoryRecord[]>;
  stages(options?: StagesOptions): Promise<string[] | null>;
  /** The event that a tag stands for, or null. */
  checkRef(options: CheckRefOptions): Promise<EventRecord | null>;
  /** What a pipeline wants to know about a tag or a spec, or null for a ref that is no event. */
  inspect(options: InspectOptions): Promise<Inspection | null>;
  /** What a version was made from, or what was made from it. */
  lineage(options: LineageOptions): Promise<Lineage>;
  /** Writes a static site and a Markdown index of the registry. */
  report(options: ReportOptions): Promise<Report>;
  doctor(options?: Task): Promise<Diagnosis>;

  init(options?: InitOptions): Promise<Initialized>;
  annotate(options: AnnotateOptions): Promise<Edit>;
  describe(options: DescribeOptions): Promise<Description>;
  /** Removes an annotation. */
  remove(options: RemoveOptions): Promise<Edit>;

  /** Stores a file or directory as a new version. */
  snapshot(options: SnapshotOptions): Promise<Snapshot>;
  /** Makes a path hold a version's data. */
  get(options: GetOptions): Promise<Got>;
  ls(options: LsOptions): Promise<FileRecord[]>;
  /** One file as a stream of verified bytes. */
  cat(options: CatOptions): Promise<Readable>;
  /** One file as text, parsed JSON or bytes, according to its media type. */
  read(options: CatOptions): Promise<FileValue>;
  diff(options: DiffOptions): Promise<Diff>;
  status(options?: StatusOptions): Promise<ArtifactStatus[]>;
  /** Rehashes stored data. Damage is reported in the result, not thrown. */
  verify(options?: VerifyOptions): Promise<Verification>;
  gc(options?: GcOptions): Promise<Collection>;

  /** SQL over versions. This and the next two need DuckDB. */
  query(options: QueryOptions): Promise<QueryResult>;
  /** Added, removed and changed rows of a table. */
  diffRows(options: DiffRowsOptions): Promise<RowDiff>;
  /** Runs the stale chains of `artifacts.yaml`. Failed rows are reported in the result, not thrown. */
  run(options?: RunOptions): Promise<ChainRun[]>;

  listRemotes(options?: Task): Promise<RemoteRecord[]>;
  addRemote(options: AddRemoteOptions): Promise<Edit>;
  removeRemote(options: RemoveRemoteOptions): Promise<Edit>;
  push(options?: PushOptions): Promise<Pushed>;
  pull(options?: PullOptions): Promise<Pulled>;
  /** The work of the pre-push hook. */
  prePush(options: PrePushOptions): Promise<DataPush>;
  /** Keeps a directory at whatever a spec resolves to. */
  sync(options: SyncOptions): Promise<Synced>;
}

type Operation<Name extends keyof Registry> = (
  session: Session,
  options: NonNullable<Parameters<Registry[Name]>[0]>,
) => ReturnType<Registry[Name]>;

/** Each is loaded on first use, so a command pays only for the code that it runs. */
const OPERATIONS: { [Name in keyof Registry]: () => Promise<Record<Name, Operation<Name>>> } = {
  register: () => import("./register.js"),
  assign: () => import("./assign.js"),
  deprecate: () => import("./deprecate.js"),
  rollback: () => import("./rollback.js"),
  overview: () => import("./show.js"),
  show: () => import("./show.js"),
  resolve: () => import("./resolve.js"),
  history: () => import("./history.js"),
  stages: () => import("./stages.js"),
  checkRef: () => import("./check-ref.js"),
  inspect: () => import("./inspect.js"),
  lineage: () => import("./lineage.js"),
  report: () => import("./report.js"),
  doctor: () => import("./doctor.js"),
  init: () => import("./init.js"),
  annotate: () => import("./annotate.js"),
  describe: () => import("./describe.js"),
  remove: () => import("./annotate.js"),
  snapshot: () => import("./snapshot.js"),
  get: () => import("./get.js"),
  ls: () => import("./ls.js"),
  cat: () => import("./cat.js"),
  read: () => import("./read.js"),
  diff: () => import("./diff.js"),
  status: () => import("./status.js"),
  verify: () => import("./verify.js"),
  gc: () => import("./gc.js"),
  query: () => import("./query.js"),
  diffRows: () => import("./diff-rows.js"),
  run: () => import("./run.js"),
  listRemotes: () => import("./remote.js"),
  addRemote: () => import("./remote.js"),
  removeRemote: () => import("./remote.js"),
  push: () => import("./push.js"),
  pull: () => import("./pull.js"),
  prePush: () => import("./pre-push.js"),
  sync: () => import("./sync.js"),
};

/** Opens the registry in a Git repository. It holds nothing open, so it needs no closing. */
export async function openRegistry(options: OpenOptions = {}): Promise<Registry> {
  const repository = await openRepository(options);
  const methods = Object.entries(OPERATIONS).map(([name, load]) => [
    name,
    (given: Task = {}) =>
      inSession(repository, given, async (session) => {
        const module = (await load()) as unknown as Record<
          string,
          (session: Session, options: Task) => Promise<unknown>
        >;
        return module[name]?.(session, given);
      }),
  ]);
  return Object.fromEntries(methods) as Registry;
}

/** Runs one call, and turns whatever goes wrong into a `GtoError`. */
export async function inSession<T>(
  repository: Repository,
  task: Task,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  try {
    return await work(new Session(repository, task));
  } catch (error) {
    throw toGtoError(error, task.signal);
  }
}
