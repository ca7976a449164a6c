import type { Task } from "./base/task.js";
import type { RunOptions } from "./chain/runs/run-chains.js";
import type { ChainRun } from "./chain/runs/save-chain.js";
import type { JobRecord } from "./chain/shards/job-record.js";
import type { RunShardOptions, ShardRunRecord } from "./chain/shards/run-task.js";
import type { Change } from "./changes/change.js";
import type { Edit } from "./changes/edit-file.js";
import type { CheckRefOptions } from "./changes/find-event.js";
import type { Imported } from "./changes/imports/import-run.js";
import type { Verification } from "./data/check-store.js";
import type { GetOptions, Got } from "./data/deliver-version.js";
import type { ByteRange, CatOptions } from "./data/open-file.js";
import type { DataPush } from "./data/push-data.js";
import type { AnnotateOptions, RemoveOptions } from "./operations/annotations/annotate.js";
import type { DescribeOptions, Description } from "./operations/annotations/describe.js";
import type { Report, ReportOptions } from "./operations/browsing/report.js";
import type {
  DropJobsOptions,
  GatherJobsOptions,
  ListJobsOptions,
  PrepareJobsOptions,
} from "./operations/chains/jobs.js";
import type { LineageOptions } from "./operations/chains/lineage.js";
import type { QueryOptions, QueryResult } from "./operations/chains/query.js";
import type { FileStream } from "./operations/data/cat.js";
import type { Diff, DiffOptions } from "./operations/data/diff.js";
import type { DiffRowsOptions, RowDiff } from "./operations/data/diff-rows.js";
import type { Collection, GcOptions } from "./operations/data/gc.js";
import type { ImportOptions } from "./operations/data/import.js";
import type { Initialized, InitOptions } from "./operations/data/init.js";
import type { FileRecord, LsOptions, PathsOptions } from "./operations/data/ls.js";
import type { CachedPath, PathOptions } from "./operations/data/path.js";
import type { FileValue } from "./operations/data/read.js";
import type { Snapshot, SnapshotOptions } from "./operations/data/snapshot.js";
import type { ArtifactStatus, StatusOptions } from "./operations/data/status.js";
import type { Upgrade, UpgradeOptions } from "./operations/data/upgrade.js";
import type { VerifyOptions } from "./operations/data/verify.js";
import type { ResolveOptions } from "./operations/deployment/resolve.js";
import type { RollbackOptions } from "./operations/deployment/rollback.js";
import type { Synced, SyncOptions } from "./operations/deployment/sync.js";
import type { ExpireOptions, Expiry } from "./operations/retention/expire.js";
import type { Purge, PurgeOptions } from "./operations/retention/purge.js";
import type { PrePushOptions } from "./operations/team/pre-push.js";
import type { Pulled, PullOptions } from "./operations/team/pull.js";
import type { Pushed, PushOptions } from "./operations/team/push.js";
import type { AddRemoteOptions, RemoteRecord, RemoveRemoteOptions } from "./operations/team/remote.js";
import type { CheckRemoteOptions, RemoteCheck } from "./operations/team/remote-check.js";
import type { RemoteCollection, RemoteGcOptions } from "./operations/team/remote-gc.js";
import type { AssignOptions } from "./operations/versions/assign.js";
import type { DeprecateOptions } from "./operations/versions/deprecate.js";
import type { Diagnosis } from "./operations/versions/doctor.js";
import type { HistoryOptions } from "./operations/versions/history.js";
import type { Inspection, InspectOptions } from "./operations/versions/inspect.js";
import type { RegisterOptions } from "./operations/versions/register.js";
import type { ArtifactSummary, OverviewOptions, ShowOptions } from "./operations/versions/show.js";
import type { StagesOptions } from "./operations/versions/stages.js";
import type { Lineage } from "./registry/lineage.js";
import type { EventRecord, HistoryRecord, VersionRecord } from "./registry/records.js";
import type { Resolved } from "./session/describe-match.js";
import { type OpenOptions, openRepository } from "./session/repository.js";
import type { Session } from "./session/session.js";
import { inSession } from "./session/session.js";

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
  /** Copies what DVC or git-lfs keeps into the store. Versions whose data is gone are reported in the result, not thrown. */
  import(options?: ImportOptions): Promise<Imported>;
  /** Makes a path hold a version's data. */
  get(options: GetOptions): Promise<Got>;
  /** A cached copy of a version, for reading. It is made once, and checked at each call. */
  path(options: PathOptions): Promise<CachedPath>;
  ls(options: LsOptions): Promise<FileRecord[]>;
  /** The paths alone. Unlike `ls`, it fetches none of the files that DVC keeps. */
  paths(options: PathsOptions): Promise<string[]>;
  /** One file, or a range of it, as a stream of verified bytes. */
  cat(options: CatOptions & ByteRange): Promise<FileStream>;
  /** One file as text, parsed JSON or bytes, according to its media type. */
  read(options: CatOptions): Promise<FileValue>;
  diff(options: DiffOptions): Promise<Diff>;
  status(options?: StatusOptions): Promise<ArtifactStatus[]>;
  /** Rehashes stored data. Damage is reported in the result, not thrown. */
  verify(options?: VerifyOptions): Promise<Verification>;
  gc(options?: GcOptions): Promise<Collection>;
  /** Moves the local store, or a data remote, to the newest format. */
  upgrade(options?: UpgradeOptions): Promise<Upgrade>;
  /** Deregisters old versions, in one change. */
  expire(options?: ExpireOptions): Promise<Expiry>;
  /** Erases versions' data here and on the remotes. A place that fails is reported in the result, not thrown. */
  purge(options: PurgeOptions): Promise<Purge>;

  /** SQL over versions. This and the next two need DuckDB. */
  query(options: QueryOptions): Promise<QueryResult>;
  /** Added, removed and changed rows of a table. */
  diffRows(options: DiffRowsOptions): Promise<RowDiff>;
  /** Runs the stale chains of `artifacts.yaml`. Failed rows are reported in the result, not thrown. */
  run(options?: RunOptions): Promise<ChainRun[]>;
  /** Like `run`, but rows without a result are cut into a job, for which the chain is then `waiting`. */
  prepareJobs(options: PrepareJobsOptions): Promise<ChainRun[]>;
  /** Runs one shard of a job. It needs DuckDB only to audit answers that are in doubt. */
  runShard(options: RunShardOptions): Promise<ShardRunRecord>;
  /** Saves the chains whose jobs are done. One that lacks results is `waiting`. */
  gatherJobs(options?: GatherJobsOptions): Promise<ChainRun[]>;
  listJobs(options?: ListJobsOptions): Promise<JobRecord[]>;
  dropJobs(options: DropJobsOptions): Promise<{ jobs: string[]; dry_run: boolean }>;

  listRemotes(options?: Task): Promise<RemoteRecord[]>;
  addRemote(options: AddRemoteOptions): Promise<Edit>;
  removeRemote(options: RemoveRemoteOptions): Promise<Edit>;
  /** Tries what a data remote must do, with a scratch file. Failures are reported in the result, not thrown. */
  checkRemote(options?: CheckRemoteOptions): Promise<RemoteCheck>;
  /** Frees what the Git remote's tags no longer keep on a data remote, and merges its small packs. */
  gcRemote(options?: RemoteGcOptions): Promise<RemoteCollection>;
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
  register: () => import("./operations/versions/register.js"),
  assign: () => import("./operations/versions/assign.js"),
  deprecate: () => import("./operations/versions/deprecate.js"),
  rollback: () => import("./operations/deployment/rollback.js"),
  overview: () => import("./operations/versions/show.js"),
  show: () => import("./operations/versions/show.js"),
  resolve: () => import("./operations/deployment/resolve.js"),
  history: () => import("./operations/versions/history.js"),
  stages: () => import("./operations/versions/stages.js"),
  checkRef: () => import("./operations/versions/check-ref.js"),
  inspect: () => import("./operations/versions/inspect.js"),
  lineage: () => import("./operations/chains/lineage.js"),
  report: () => import("./operations/browsing/report.js"),
  doctor: () => import("./operations/versions/doctor.js"),
  init: () => import("./operations/data/init.js"),
  annotate: () => import("./operations/annotations/annotate.js"),
  describe: () => import("./operations/annotations/describe.js"),
  remove: () => import("./operations/annotations/annotate.js"),
  snapshot: () => import("./operations/data/snapshot.js"),
  import: () => import("./operations/data/import.js"),
  get: () => import("./operations/data/get.js"),
  path: () => import("./operations/data/path.js"),
  ls: () => import("./operations/data/ls.js"),
  paths: () => import("./operations/data/ls.js"),
  cat: () => import("./operations/data/cat.js"),
  read: () => import("./operations/data/read.js"),
  diff: () => import("./operations/data/diff.js"),
  status: () => import("./operations/data/status.js"),
  verify: () => import("./operations/data/verify.js"),
  upgrade: () => import("./operations/data/upgrade.js"),
  gc: () => import("./operations/data/gc.js"),
  expire: () => import("./operations/retention/expire.js"),
  purge: () => import("./operations/retention/purge.js"),
  query: () => import("./operations/chains/query.js"),
  diffRows: () => import("./operations/data/diff-rows.js"),
  run: () => import("./operations/chains/run.js"),
  prepareJobs: () => import("./operations/chains/jobs.js"),
  runShard: () => import("./operations/chains/run-shard.js"),
  gatherJobs: () => import("./operations/chains/jobs.js"),
  listJobs: () => import("./operations/chains/jobs.js"),
  dropJobs: () => import("./operations/chains/jobs.js"),
  listRemotes: () => import("./operations/team/remote.js"),
  addRemote: () => import("./operations/team/remote.js"),
  removeRemote: () => import("./operations/team/remote.js"),
  checkRemote: () => import("./operations/team/remote-check.js"),
  gcRemote: () => import("./operations/team/remote-gc.js"),
  push: () => import("./operations/team/push.js"),
  pull: () => import("./operations/team/pull.js"),
  prePush: () => import("./operations/team/pre-push.js"),
  sync: () => import("./operations/deployment/sync.js"),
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
