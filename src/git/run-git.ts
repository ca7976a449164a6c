import { spawn } from "node:child_process";
import { GtoError, systemCode } from "../base/errors.js";
import type { Environment } from "../base/host.js";
import { redact } from "../base/wording.js";

export interface GitPlace {
  readonly cwd: string;
  readonly env: Environment;
  readonly onCommand?: (line: string) => void;
}

export interface GitCall {
  input?: string | Uint8Array;
  env?: Environment;
  signal?: AbortSignal;
}

export interface GitOutcome {
  readonly status: number | null;
  readonly stdout: Buffer;
  readonly stderr: string;
}

export interface RunningGit {
  /** Must be read to its end, or the process stopped. */
  readonly stdout: AsyncIterable<Buffer>;
  readonly exit: Promise<Omit<GitOutcome, "stdout">>;
  stop(): void;
}

/** Every `git` process starts here: without prompts, in English, and taking no lock that it can do without. */
export function startGit(place: GitPlace, args: readonly string[], call: GitCall = {}): RunningGit {
  place.onCommand?.(redact(`git ${args.join(" ")}`));
  const env = { GIT_TERMINAL_PROMPT: "0", ...place.env, LANGUAGE: "en", GIT_OPTIONAL_LOCKS: "0", ...call.env };
  const child = spawn("git", args, { cwd: place.cwd, env, signal: call.signal, windowsHide: true });
  const errors: Buffer[] = [];
  child.stderr.on("data", (chunk: Buffer) => errors.push(chunk));
  // Git may exit without reading its input; its status then tells the story.
  child.stdin.on("error", () => {}).end(call.input);
  const exit = new Promise<Omit<GitOutcome, "stdout">>((resolve, reject) => {
    child.on("error", (error) => reject(systemCode(error) === "ENOENT" ? gitNotInstalled() : error));
    child.on("close", (status) => resolve({ status, stderr: redact(Buffer.concat(errors).toString().trim()) }));
  });
  // The caller awaits `exit` only after reading the output.
  exit.catch(() => {});
  return { stdout: child.stdout, exit, stop: () => void child.kill() };
}

export async function tryGit(place: GitPlace, args: readonly string[], call?: GitCall): Promise<GitOutcome> {
  const running = startGit(place, args, call);
  const chunks: Buffer[] = [];
  const reading = (async (): Promise<void> => {
    for await (const chunk of running.stdout) chunks.push(chunk);
  })();
  const [exit] = await Promise.all([running.exit, reading]);
  return { ...exit, stdout: Buffer.concat(chunks) };
}

export function gitFailed(args: readonly string[], outcome: Omit<GitOutcome, "stdout">): GtoError {
  const command = args.find((arg, index) => !arg.startsWith("-") && args[index - 1] !== "-c");
  return new GtoError("git_failed", `git ${command} failed: ${outcome.stderr || `exit status ${outcome.status}`}`);
}

export function gitNotInstalled(): GtoError {
  return new GtoError("missing_dependency", "This needs the 'git' program, which is not on the PATH.", {
    hint: "Install Git. Without it, only commands that read the registry work.",
  });
}

/** The environment without what ties Git to one repository, as it does inside a hook. */
export function withoutRepository(env: Environment): Environment {
  const tied = /^GIT_(DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|PREFIX|NAMESPACE|QUARANTINE_PATH|\w*OBJECT_DIRECTOR\w+)$/;
  return Object.fromEntries(Object.entries(env).filter(([name]) => !tied.test(name)));
}
