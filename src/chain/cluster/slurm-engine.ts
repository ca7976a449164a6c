import { existsSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { GtoError } from "../../base/errors.js";
import { readIfPresent, writeAtomically } from "../../base/files.js";
import type { Host } from "../../base/host.js";
import { parseJson } from "../../base/json.js";
import { hasEnded } from "../../base/owner.js";
import type { ArrayState, ClusterEngine, TaskArray, TaskState, TaskWork } from "./cluster-engine.js";
import { type Answer, callSlurm, complaintOf, LONGEST_CALL_MS } from "./slurm-call.js";
import { parseQueue, QUEUE_FORMAT, type QueueLine, verdictOn } from "./slurm-queue.js";
import { argumentsOf, clustersOf, environmentOf, exitPath, logPath, scriptOf, scriptPath } from "./slurm-script.js";

/** A busy controller, or a site's cache of its answers, may be this late in showing a job. */
const SHOWN_WITHIN_MS = 60_000;
/** The controller got the request, and may have accepted it. */
const NO_REPLY = /Socket timed out|Zero Bytes were transmitted|Connection reset|Unexpected message/i;
const TOO_MANY = /Invalid job array specification|MaxSubmit|GrpSubmit/;

/** Written before `sbatch` gets its script, and again when it has answered. */
interface Receipt {
  readonly at: number;
  readonly user: number | undefined;
  readonly clusters: string | undefined;
  /** Until it has answered. */
  readonly sbatch?: { readonly host: string; readonly pid: number };
  readonly id?: string;
}

const receiptPath = ({ directory }: TaskArray): string => join(directory, "receipt.json");
const receiptOf = (array: TaskArray): Receipt | undefined =>
  parseJson(readIfPresent(receiptPath(array))?.toString() ?? "") as Receipt | undefined;

/** Arrays are found by their names. An id may be lost in a crash, and Slurm gives it out again. */
export class SlurmEngine implements ClusterEngine {
  constructor(
    private readonly host: Pick<Host, "env" | "now">,
    private readonly warn?: (message: string) => void,
  ) {}

  async submit(array: TaskArray, work: TaskWork): Promise<string | undefined> {
    const [script, args] = [scriptOf(array, work), argumentsOf(array, work)];
    const scope = { user: process.getuid?.(), clusters: clustersOf(args, this.host.env) };
    const record = (receipt: Partial<Receipt>): Promise<void> =>
      writeAtomically(receiptPath(array), JSON.stringify({ at: this.host.now(), ...scope, ...receipt }));
    await writeAtomically(scriptPath(array), script);
    const answer = await callSlurm("sbatch", [...(scope.clusters ? [`--clusters=${scope.clusters}`] : []), ...args], {
      env: environmentOf(this.host.env, work.settings),
      cwd: work.cwd,
      input: (pid) => record({ sbatch: { host: hostname(), pid } }).then(() => script),
    });
    // A banner may hold a number too. Of several, none is believed until `squeue` has shown the job.
    const ids = [...answer.stdout.matchAll(/^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$/gm)];
    const [, id, clusters = scope.clusters] = (ids.length === 1 && answer.status === 0 && ids[0]) || [];
    if (!answer.status || NO_REPLY.test(answer.stderr) || (ids.length > 0 && !/error/i.test(answer.stderr))) {
      await record({ id, clusters });
      // It may have granted less than was asked for.
      for (const [, remark] of answer.stderr.matchAll(/^sbatch: warning: (.+)/gim))
        this.warn?.(`sbatch says: ${remark}`);
      return id;
    }
    rmSync(array.directory, { recursive: true, force: true });
    const code = TOO_MANY.test(answer.stderr) ? "limit_exceeded" : "refused";
    throw new GtoError(code, `sbatch did not submit the job: ${complaintOf(answer)}.`, {
      hint: "What a task asks for is set under 'clusters' in gto.yaml, and in the step's 'cluster'.",
    });
  }

  async state(arrays: readonly TaskArray[], signal?: AbortSignal): Promise<ArrayState[]> {
    // This comes first, since an `sbatch` that ends after `squeue` has answered may have added a job.
    const expected = arrays.map((array) => this.#isExpected(array));
    const lines: QueueLine[][] = [];
    for (const scope of scopesOf(arrays)) {
      const args = ["--noheader", "--array", "--all", "--states=all", `--format=${QUEUE_FORMAT}`];
      const answer = await this.#ask("squeue", [...args, `--name=${scope.names.join(",")}`], scope, signal);
      lines.push(parseQueue(answer.stdout));
    }
    const byName = groupBy(lines.flat(), ({ name }) => name);
    return arrays.map((array, position) => {
      const own = new Map(byName.get(array.name)?.map((line) => [line.task, line]));
      const isLate = own.size === 0 && expected[position];
      const tasks = array.tasks.map((_, task): TaskState => {
        const log = logPath(array, task);
        const line = own.get(task) ?? (existsSync(log) ? undefined : own.get(undefined));
        const status = !line || line.state === "FAILED" ? statusOf(array, task) : undefined;
        if (isLate && status === undefined) return { phase: "waiting", reason: "Slurm does not list it yet", log };
        return { ...verdictOn(line, status), log };
      });
      return { id: byName.get(array.name)?.[0]?.id ?? receiptOf(array)?.id, tasks };
    });
  }

  async cancel(arrays: readonly TaskArray[]): Promise<void> {
    for (const array of arrays) rmSync(scriptPath(array), { force: true });
    for (const scope of scopesOf(arrays))
      for (const name of scope.names) await this.#ask("scancel", [`--name=${name}`], scope);
  }

  /** Whether an array that Slurm does not list may yet appear. */
  #isExpected(array: TaskArray): boolean {
    const receipt = receiptOf(array);
    if (!receipt || !existsSync(scriptPath(array))) return false;
    const [{ sbatch }, age] = [receipt, this.host.now() - receipt.at];
    if (!sbatch) return age < SHOWN_WITHIN_MS;
    return age < LONGEST_CALL_MS + SHOWN_WITHIN_MS && !(sbatch.host === hostname() && hasEnded(sbatch.pid));
  }

  async #ask(program: string, args: readonly string[], scope: Scope, signal?: AbortSignal): Promise<Answer> {
    const call = (...more: string[]): Promise<Answer> =>
      callSlurm(program, [...args, ...(scope.user === undefined ? [] : [`--user=${scope.user}`]), ...more], {
        env: environmentOf(this.host.env),
        signal,
      });
    const answer = await call(...(scope.clusters ? [`--clusters=${scope.clusters}`] : []));
    // A wrapper may lose the exit status, and an empty list would then mean that the job is gone.
    const isSound = ({ status, stdout, stderr }: Answer): boolean =>
      status === 0 && (parseQueue(stdout).length > 0 || !/\b(error|fatal):/.test(stderr));
    if (isSound(answer)) return answer;
    // Naming a cluster takes the accounting database. Without it, the local one can still show that it has the job.
    const local = scope.clusters ? await call() : undefined;
    if (local && isSound(local) && (program === "scancel" || parseQueue(local.stdout).length > 0)) return local;
    throw new GtoError("remote_unavailable", `${program} failed: ${complaintOf(answer)}.`);
  }
}

interface Scope extends Pick<Receipt, "user" | "clusters"> {
  readonly names: readonly string[];
}

/** The arrays that one call can ask about. One without a receipt never reached Slurm. */
function scopesOf(arrays: readonly TaskArray[]): Scope[] {
  const scopes = new Map<string, Scope>();
  for (const array of arrays) {
    const receipt = receiptOf(array);
    if (!receipt) continue;
    const key = `${receipt.user} ${receipt.clusters}`;
    scopes.set(key, { ...receipt, names: [...(scopes.get(key)?.names ?? []), array.name] });
  }
  return [...scopes.values()];
}

function statusOf(array: TaskArray, task: number): number | undefined {
  const text = readIfPresent(exitPath(array, task))?.toString() ?? "";
  return /^\d+\n$/.test(text) ? Number(text) : undefined;
}
