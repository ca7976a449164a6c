// What `sbatch` is given. Users' text is in its arguments or in quotes, and never in an `#SBATCH` line.
import { join } from "node:path";
import type { Environment } from "../../base/host.js";
import { argumentOf, type ClusterSettings, megabytesOf, minutesOf } from "../../config/cluster-settings.js";
import type { TaskArray, TaskWork } from "./cluster-engine.js";

/** Slurm itself sets no bound on requeueing. Past this one a task ends as lost, and the supervisor decides. */
const MOST_REQUEUES = 10;

/** A copy of the script. A task does nothing once it is gone, which is how an array that cannot be reached is stopped. */
export const scriptPath = ({ directory }: TaskArray): string => join(directory, "script.sh");
export const logPath = ({ directory }: TaskArray, task: number): string => join(directory, `${task}.log`);
/** A task's exit status, which outlasts Slurm's memory. */
export const exitPath = ({ directory }: TaskArray, task: number): string => join(directory, `${task}.exit`);

/** `sbatch` refuses a script that has a carriage return before a line feed, and reads `#PBS` lines wherever they are. */
function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''").replaceAll("\n", () => "'$'\\n''")}'`;
}

export function scriptOf(array: TaskArray, { command, cwd, settings }: TaskWork): string {
  const setup = settings.flatMap((each) => each.setup ?? []).map((lines) => `  eval ${quoted(lines)}\n`);
  // The braces keep a script that was cut short from running at all.
  return `#!/bin/bash
{
[ -e ${quoted(scriptPath(array))} ] || exit 0
gto_files=${quoted(array.directory)}/$SLURM_ARRAY_TASK_ID
gto_tasks=(${array.tasks.map((shards) => `'${shards.join(" ")}'`).join(" ")})
gto_shards=(\${gto_tasks[$SLURM_ARRAY_TASK_ID]})
gto_signal=
exec >>"$gto_files.log" 2>&1
rm -f "$gto_files.exit"
# Slurm signals every process. The shells stay until the command has saved its work.
trap gto_signal=143 TERM
(
  trap 'exit 143' TERM
  [ "\${SLURM_RESTART_COUNT:-0}" -le ${MOST_REQUEUES} ] || { echo "It was requeued over ${MOST_REQUEUES} times."; exit 143; }
  set -e
  trap 'echo "The setup failed with status $?, at: $BASH_COMMAND"' ERR
  cd ${quoted(cwd)}
${setup.join("")}  trap - ERR
  cd ${quoted(cwd)}
  for gto_shard in "\${gto_shards[@]}"; do ${command.map(quoted).join(" ")} "$gto_shard" || exit; done
)
gto_status=\${gto_signal:-$?}
echo "$gto_status" >"$gto_files.exit"
exit "$gto_status"
}
`;
}

type Key = Exclude<keyof ClusterSettings, "tasks" | "setup" | "options">;

const FLAGS: Record<Key, (value: string) => string | undefined> = {
  partition: (name) => `--partition=${name}`,
  account: (name) => `--account=${name}`,
  cpus: (count) => `--cpus-per-task=${count}`,
  memory: (size) => `--mem=${megabytesOf(size)}M`,
  gpus: (gpus) => (/(^|:)0+$/.test(gpus) ? undefined : `--gpus-per-node=${gpus}`),
  time: (time) => `--time=${minutesOf(time)}`,
};

/** From these Slurm works out the number of processes for `srun`, unless it is given one. */
const SPREADS = /^(-N|--nodes=|--n?tasks-per-)/;

/** Of an option that is given twice, `sbatch` takes the last. */
export function argumentsOf(array: TaskArray, { settings }: TaskWork): string[] {
  const asked = settings.flatMap((own, layer) => [
    ...(Object.keys(FLAGS) as Key[]).flatMap((key) =>
      settings.findLastIndex((each) => each[key] !== undefined) === layer ? (FLAGS[key](String(own[key])) ?? []) : [],
    ),
    ...[own.options ?? []].flat().map(argumentOf),
  ]);
  // A pattern cannot hold a backslash. The script then opens the log alone, which lacks only Slurm's own remarks.
  const output = array.directory.includes("\\") ? "/dev/null" : `${array.directory.replaceAll("%", "%%")}/%a.log`;
  return [
    ...["--nodes=1", "--export=ALL", "--requeue"],
    ...(asked.some((option) => SPREADS.test(option)) ? [] : ["--ntasks=1"]),
    ...asked,
    ...["--parsable", `--job-name=${array.name}`, "--chdir=/", `--output=${output}`, "--open-mode=append"],
    `--array=0-${array.tasks.length - 1}${array.atOnce ? `%${array.atOnce}` : ""}`,
  ];
}

/** The clusters that an array may go to, if it is not simply the local one. */
export function clustersOf(args: readonly string[], env: Environment): string | undefined {
  const named = args.map((each) => /^(?:--clusters?=|-M)(.+)/.exec(each)?.[1]).findLast(Boolean);
  return named || env.SBATCH_CLUSTERS || env.SLURM_CLUSTERS || undefined;
}

const REACHES_SLURM = /^SLURM_(CONF|CONF_SERVER|JWT|UMASK)$/;
/** Filters that would hide a job, what describes another job, and defaults that would change how ours is followed. */
const MISLEADING =
  /^(SQUEUE_|SCANCEL_|SLURMD?_|SBATCH_(WAIT|ARRAY_INX|JOB_NAME|INPUT|OUTPUT|ERROR|OPEN_MODE|EXPORT|NO_REQUEUE)$)/;
const OF_AN_ALLOCATION = /^((CUDA|ROCR)_VISIBLE_DEVICES$|GPU_DEVICE_ORDINAL$|ZE_AFFINITY_MASK$|TMPDIR$|PMIX?_|SRUN_)/;
const ASKS_FOR_GPUS = /^SBATCH_(GRES|GPUS|GPUS_PER_NODE|GPUS_PER_TASK)$/;

/** For Slurm's commands, and so for the tasks. A site's defaults, such as `SBATCH_ACCOUNT`, stay. */
export function environmentOf(env: Environment, settings: readonly ClusterSettings[] = []): Environment {
  const hasGpus = settings.some(({ gpus }) => gpus !== undefined);
  const isDropped = (name: string): boolean =>
    MISLEADING.test(name) ||
    (!!env.SLURM_JOB_ID && OF_AN_ALLOCATION.test(name)) ||
    (hasGpus && ASKS_FOR_GPUS.test(name));
  return Object.fromEntries(Object.entries(env).filter(([name]) => REACHES_SLURM.test(name) || !isDropped(name)));
}
