import { openCommandOutput } from "./command-output.js";
import type { Environment } from "./host.js";
import { endTree } from "./kill-tree.js";
import { CTRL_C } from "./task.js";

/** How long a command that was told to end has to do so. */
const LAST_CHANCE_MS = 5_000;
/** After Ctrl-C it has been told already, and another signal would cut short the saving of a checkpoint. */
const AFTER_CTRL_C_MS = 4_000;
/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface ShellOptions {
  readonly cwd: string;
  readonly env: Environment;
  /** Ends the command and all that it started. */
  readonly signal?: AbortSignal;
  /** In seconds. */
  readonly timeout?: number;
}

/**
 * Runs a user's command to its end, and says how it failed, if it did. Its output goes to standard error, which leaves
 * standard output to results.
 */
export async function runShell(command: string, options: ShellOptions): Promise<string | undefined> {
  const { cwd, env, signal, timeout } = options;
  const { execa } = await import("./bundled/execa.js");
  signal?.throwIfAborted();
  const output = openCommandOutput();
  const child = execa(command, {
    shell: true,
    cwd,
    env,
    extendEnv: false,
    // execa takes any descriptor, and its types name only the first ten.
    stdio: ["ignore", output.fd as 2, output.fd as 2],
    // Signals are the caller's to handle, through `signal`.
    cleanup: false,
    reject: false,
  });
  let ending: Promise<void> | undefined;
  const end = (): void => {
    const patience = signal?.reason === CTRL_C ? AFTER_CTRL_C_MS : 0;
    // The CLI leaves after 5 seconds.
    const grace = patience ? 500 : LAST_CHANCE_MS;
    if (child.pid !== undefined) ending ??= endTree(child.pid, grace, patience);
  };
  const timer = timeout === undefined ? undefined : setTimeout(end, Math.min(timeout * 1000, LONGEST_TIMER_MS));
  signal?.addEventListener("abort", end);
  const result = await child;
  clearTimeout(timer);
  signal?.removeEventListener("abort", end);
  await ending;
  await output.close();
  // One that saves a checkpoint when it is told to end, and exits with 0, has not finished.
  if (ending) return signal?.aborted ? "interrupted" : `timed out after ${timeout} s`;
  if (!result.failed) return undefined;
  if (result.signal) return `killed by ${result.signal}`;
  return result.exitCode === undefined ? result.originalMessage : `exit status ${result.exitCode}`;
}
