import { exec } from "node:child_process";
import type { Environment } from "../../src/base/host.js";

/** Runs a command line, and gives its output. */
export type Shell = (command: string, more?: Environment) => Promise<string>;

/** It does not block, since servers in this process must answer meanwhile. */
export function shellIn(cwd: string, env: Environment): Shell {
  return (command, more) =>
    new Promise((resolve, reject) =>
      exec(command, { cwd, env: { ...env, ...more } }, (error, stdout, stderr) =>
        error ? reject(new Error(`${command}\n${stdout}${stderr}`)) : resolve(stdout.trim()),
      ),
    );
}

/** Lets every check end, so that none is left running, and reports all that failed. */
export async function together(checks: readonly (Promise<void> | undefined)[]): Promise<void> {
  const outcomes = await Promise.allSettled(checks);
  const failures = outcomes.flatMap((each) => (each.status === "rejected" ? each.reason : []));
  if (failures.length > 0) throw new AggregateError(failures, "The installed package does not work.");
}
