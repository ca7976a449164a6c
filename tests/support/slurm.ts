// A real Slurm cluster of two nodes on loopback, for the tests and the benchmark. To try things on one by hand:
//   npx tsx tests/support/slurm.ts bash
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname, tmpdir, userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { listen } from "./servers.js";

const PATH = [process.env.PATH, "/usr/sbin"].join(delimiter);
const HOST = hostname().replace(/\..*/, "");
const isInstalled = (program: string): boolean => PATH.split(delimiter).some((each) => existsSync(join(each, program)));
/** Slurm's daemons listen on whatever the machine's name resolves to. */
const isLoopback = (): Promise<boolean> =>
  lookup(hostname(), 4).then(
    ({ address }) => address.startsWith("127."),
    () => false,
  );

export const HAS_SLURM: boolean =
  ["slurmctld", "slurmd", "sbatch", "munged", "ss"].every(isInstalled) && (await isLoopback());

/** Ends a daemon when its input closes, which happens however this process ends. */
const TETHER = 'exec 3<&0; "$@" & daemon=$!; (read _ <&3; kill $daemon) & wait $daemon';

export interface Slurm {
  /** The variables that reach it. */
  readonly env: { SLURM_CONF: string };
  /** Runs one of Slurm's commands, and gives its output. */
  call(program: string, ...args: string[]): Promise<string>;
  close(): Promise<void>;
}

/**
 * Each node has four CPUs and two stand-ins for GPUs. The partition `short` allows a minute, and an array 8 tasks.
 * A node that a test sets down stays down, or it would be given the requeued task and refuse it as a duplicate.
 */
function configuration(directory: string, address: string, [controller, ...nodes]: string[]): string {
  const user = userInfo().username;
  const node = (port: string, index: number): string =>
    `NodeName=n${index + 1} NodeHostname=${HOST} NodeAddr=${address} Port=${port} CPUs=4 RealMemory=4000 Gres=gpu:2`;
  return `ClusterName=test
SlurmctldHost=${HOST}(${address})
SlurmctldPort=${controller}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=${user}
SlurmdUser=${user}
AuthType=auth/munge
AuthInfo=socket=${directory}/munge.socket
StateSaveLocation=${directory}/state
SlurmdSpoolDir=${directory}/%n
SlurmctldPidFile=${directory}/controller.pid
SlurmdPidFile=${directory}/%n.pid
SlurmctldLogFile=${directory}/controller.log
SlurmdLogFile=${directory}/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
ReturnToService=0
KillWait=5
MaxArraySize=8
GresTypes=gpu
${nodes.map(node).join("\n")}
PartitionName=main Nodes=n1,n2 Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes=n1,n2 MaxTime=1 State=UP
`;
}

export async function startSlurm(): Promise<Slurm> {
  const directory = mkdtempSync(join(tmpdir(), "gto-slurm-"));
  chmodSync(directory, 0o755);
  for (const name of ["state", "n1", "n2"]) mkdirSync(join(directory, name));
  const probes = await Promise.all([1, 2, 3].map(() => listen(() => {})));
  const ports = probes.map(({ url }) => new URL(url).port);
  await Promise.all(probes.map((probe) => probe.close()));
  const env = { SLURM_CONF: join(directory, "slurm.conf") };
  writeFileSync(env.SLURM_CONF, configuration(directory, (await lookup(hostname(), 4)).address, ports));
  writeFileSync(join(directory, "gres.conf"), "Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n");
  writeFileSync(join(directory, "munge.key"), randomBytes(128), { mode: 0o600 });

  const options = { env: { PATH, ...env }, cwd: directory };
  const call = async (program: string, ...args: string[]): Promise<string> =>
    (await promisify(execFile)(program, args, { ...options, timeout: 20_000 })).stdout.trim();
  const daemons: { child: ChildProcess; exit: Promise<unknown> }[] = [];
  const start = (...command: string[]): void => {
    const child = spawn("sh", ["-c", TETHER, "sh", ...command], {
      ...options,
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
    });
    daemons.unshift({ child, exit: once(child, "exit") });
  };
  const until = async (what: string, isSo: () => Promise<boolean>): Promise<void> => {
    for (const started = Date.now(); !(await isSo()); await setTimeout(50)) {
      if (Date.now() - started < 30_000) continue;
      const log = join(directory, "controller.log");
      throw new Error(`Waited in vain for ${what}.\n${existsSync(log) ? readFileSync(log, "utf8").slice(-2000) : ""}`);
    }
  };
  const listening = async (): Promise<string[]> =>
    (await call("ss", "-Hltn", ports.map((port) => `sport = :${port}`).join(" or ")))
      .split("\n")
      .flatMap((line) => line.split(/\s+/)[3] ?? []);
  const stop = async (): Promise<void> => {
    for (const { child, exit } of daemons) {
      child.stdin?.end();
      await exit;
    }
    rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
  };

  try {
    const files = ["key-file=munge.key", "socket=munge.socket", "pid-file=munge.pid", "seed-file=munge.seed"];
    start("munged", "--foreground", "--force", ...files.map((file) => `--${file.replace("=", `=${directory}/`)}`));
    await until("munged", async () => existsSync(join(directory, "munge.socket")));
    start("slurmctld", "-D", "-c");
    await until("the controller", async () => (await listening()).length === 1);
    for (const node of ["n1", "n2"]) start("slurmd", "-D", "-N", node);
    await until("the nodes", async () => (await call("sinfo", "-h", "-p", "main", "-t", "idle", "-o", "%D")) === "2");
    const exposed = (await listening()).filter((address) => !address.startsWith("127."));
    if (exposed.length > 0) throw new Error(`Slurm listens beyond loopback, on ${exposed.join(" and ")}.`);
  } catch (error) {
    await stop();
    throw error;
  }
  const drain = async (): Promise<void> => {
    await call("scancel", "--user", userInfo().username);
    await until("the jobs to end", async () => (await call("squeue", "-h")) === "");
  };
  return { env, call, close: () => drain().finally(stop) };
}

if (process.argv[1] === import.meta.filename) {
  if (!HAS_SLURM) throw new Error("This needs slurmctld, slurmd, slurm-client, munge, and a host name on loopback.");
  const slurm = await startSlurm();
  const [program = "bash", ...args] = process.argv.slice(2);
  // Ctrl-C is for the command.
  process.on("SIGINT", () => {});
  const child = spawn(program, args, { stdio: "inherit", env: { ...process.env, ...slurm.env } });
  [process.exitCode] = await once(child, "exit").finally(slurm.close);
}
