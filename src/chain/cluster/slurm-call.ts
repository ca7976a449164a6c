import { spawn } from "node:child_process";
import { GtoError, systemCode } from "../../base/errors.js";
import type { Environment } from "../../base/host.js";

/** Slurm's own commands give up sooner, unless a wrapper or a file system hangs. */
export const LONGEST_CALL_MS = 120_000;

export interface Answer {
  /** Null if it was killed, as it is when it takes too long. */
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

interface CallOptions {
  readonly env: Environment;
  readonly cwd?: string;
  readonly signal?: AbortSignal;
  /** Gives the standard input, once the process is there to wait for it. */
  input?(pid: number): Promise<string>;
}

/** Runs one of Slurm's commands in a session of its own, so that Ctrl-C cuts short no submission and no cancelling. */
export async function callSlurm(program: string, args: readonly string[], options: CallOptions): Promise<Answer> {
  const { env, cwd, signal } = options;
  signal?.throwIfAborted();
  const child = spawn(program, args, { env, cwd, detached: true });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const)
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  // One that refuses its arguments reads nothing.
  child.stdin.on("error", () => {});
  const kill = (): void => {
    try {
      if (child.pid) process.kill(-child.pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  };
  const timer = setTimeout(kill, LONGEST_CALL_MS);
  signal?.addEventListener("abort", kill);
  const ended = new Promise<number | null>((done, fail) => child.on("close", done).on("error", fail));
  try {
    const fed = Promise.resolve(child.pid ? options.input?.(child.pid) : "").then((text) => child.stdin.end(text));
    const [status] = await Promise.all([ended, fed]);
    return { status, ...output };
  } catch (error) {
    kill();
    if (child.pid || systemCode(error) !== "ENOENT") throw error;
    throw new GtoError("missing_dependency", `Slurm's ${program} is not on the PATH.`, {
      hint: "Run this on a login node of the cluster.",
      cause: error,
    });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", kill);
  }
}

/** The end of what a failed command said, on one line. */
export function complaintOf({ status, stdout, stderr }: Answer): string {
  const lines = (stderr.trim() || stdout.trim()).split("\n").filter(Boolean).slice(-4);
  const said = lines.map((line) => line.replace(/^\w+: (error|fatal): /, "").replace(/\.?\s*$/, "")).join("; ");
  return said || (status === null ? "it gave no answer" : `exit status ${status}`);
}
