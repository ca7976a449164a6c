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
