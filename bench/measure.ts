import { type SpawnSyncOptions, spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

export const GTO = [process.execPath, resolve("bin/gto.cjs")];
export const MIB = 1 << 20;
const GNU_TIME = "/usr/bin/time";
const SHARED_MEMORY = "/dev/shm";
const TMPFS = 0x01021994;

// Extra certificates add tens of milliseconds to every start of Node, which would flatter each ratio to the floor.
const { NODE_EXTRA_CA_CERTS, ...inherited } = process.env;
export const ENV: NodeJS.ProcessEnv = {
  ...inherited,
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_AUTHOR_NAME: "Bench",
  GIT_AUTHOR_EMAIL: "bench@example.com",
  GIT_COMMITTER_NAME: "Bench",
  GIT_COMMITTER_EMAIL: "bench@example.com",
  RESTIC_PASSWORD: "bench",
  AWS_EC2_METADATA_DISABLED: "true",
};

export interface Measurement {
  readonly seconds: number;
  /** The peak resident memory of the process or any child; NaN without GNU time. */
  readonly megabytes: number;
  /** The CPU time of the process and its children, where GNU time gave it. */
  readonly cpuSeconds?: number;
}

export const ABSENT: Measurement = { seconds: Number.NaN, megabytes: Number.NaN };

export function run(cwd: string, [program = "", ...args]: readonly string[], options: SpawnSyncOptions = {}): string {
  const result = spawnSync(program, args, { cwd, env: ENV, maxBuffer: 1 << 30, ...options });
  if (result.status !== 0) throw new Error(`${program} ${args.join(" ")} failed: ${result.error ?? result.stderr}`);
  return String(result.stdout);
}

/** Times a whole process. Its output is thrown away. */
export async function measure(cwd: string, command: readonly string[], env = ENV): Promise<Measurement> {
  const report = join(tmpdir(), `gto-bench-time-${randomUUID()}`);
  const [program = "", ...args] = existsSync(GNU_TIME)
    ? [GNU_TIME, "-f", "%M %U %S", "-o", report, ...command]
    : command;
  const started = performance.now();
  const child = spawn(program, args, { cwd, env, stdio: ["ignore", "ignore", "pipe"] });
  let errors = "";
  child.stderr.on("data", (text) => {
    errors += text;
  });
  const status = await new Promise((done, fail) => child.on("close", done).on("error", fail));
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`${command.join(" ")} failed: ${errors}`);
  const figures = existsSync(report) ? readFileSync(report, "utf8").split(" ").map(Number) : [];
  const [kibibytes = Number.NaN, user = Number.NaN, system = Number.NaN] = figures;
  rmSync(report, { force: true });
  return { seconds, megabytes: (kibibytes * 1024) / 1e6, cpuSeconds: user + system };
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** The median time and the highest memory of each contender, run in turn so that drift affects all alike. */
export async function compete<Name extends string>(
  rounds: number,
  contenders: Record<Name, (round: number) => Promise<Measurement>>,
): Promise<Record<Name, Measurement>> {
  const all = Object.entries<(round: number) => Promise<Measurement>>(contenders).map(([name, once]) => ({
    name,
    once,
    runs: [] as Measurement[],
  }));
  for (let round = 0; round < rounds; round++) for (const { once, runs } of all) runs.push(await once(round));
  const summary = (runs: Measurement[]): Measurement => ({
    seconds: median(runs.map((each) => each.seconds)),
    megabytes: Math.max(...runs.map((each) => each.megabytes)),
  });
  return Object.fromEntries(all.map(({ name, runs }) => [name, summary(runs)])) as Record<Name, Measurement>;
}

/** For work whose time is not measured, and which need not wait for a disk: memory, where it has that much room. */
export function fastestPlace(bytes: number): string {
  const room = existsSync(SHARED_MEMORY) && statfsSync(SHARED_MEMORY);
  return room && room.bavail * room.bsize > bytes ? SHARED_MEMORY : tmpdir();
}

export const isInMemory = (directory: string): boolean => statfsSync(directory).type === TMPFS;

export async function inScratch<T>(work: (directory: string) => Promise<T>, place = tmpdir()): Promise<T> {
  const directory = mkdtempSync(join(place, "gto-bench-"));
  try {
    return await work(directory);
  } finally {
    // Several times as fast as Node's own, for a million files.
    run(".", ["rm", "-rf", directory]);
  }
}

export function newRepository(directory: string): string {
  mkdirSync(directory, { recursive: true });
  run(directory, ["git", "init", "--quiet", "--initial-branch=main"]);
  run(directory, ["git", "commit", "--quiet", "--allow-empty", "--message", "start"]);
  return directory;
}

export function isInstalled(program: string, ...args: string[]): boolean {
  return spawnSync(program, args).status === 0;
}
