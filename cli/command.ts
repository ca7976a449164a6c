import type { Registry, Task } from "../src/index.js";
import type { Terminal } from "./terminal.js";

export interface Flag {
  /** A `list` may be given several times. An `optional` value is empty when it is left out. */
  readonly type: "boolean" | "string" | "number" | "list" | "optional";
  readonly describe: string;
  readonly alias?: string;
  readonly choices?: readonly string[];
  readonly required?: true;
}

export type Flags = Readonly<Record<string, Flag>>;

type ValueOf<F extends Flag> = F extends { choices: readonly (infer Choice)[] }
  ? Choice
  : { boolean: boolean; string: string; number: number; list: string[]; optional: string }[F["type"]];

export type FlagValues<All extends Flags> = {
  readonly [Name in keyof All]: All[Name] extends { required: true }
    ? ValueOf<All[Name]>
    : ValueOf<All[Name]> | undefined;
};

export interface Invocation<All extends Flags = Flags> {
  /** As many as `usage` allows. */
  readonly args: readonly string[];
  readonly flags: FlagValues<All>;
  readonly terminal: Terminal;
  /** The abort signal and the progress display, to spread into a call's options. */
  readonly task: Task;
  registry(): Promise<Registry>;
}

export interface Command<All extends Flags = Flags> {
  /** The arguments, such as `SPEC [GLOB...]`. */
  readonly usage: string;
  readonly summary: string;
  readonly details?: string;
  readonly flags: All;
  /** Set when much data may pass through, so that memory matters more than a millisecond of start-up. */
  readonly movesData?: true;
  /** Groups of flags of which only one may be given. */
  readonly exclusive?: readonly (readonly (keyof All & string)[])[];
  /** Each is the words after `gto`, and what they do. */
  readonly examples: readonly (readonly [string, string])[];
  /** May set `terminal.failed` to exit with status 1 after reporting. */
  run(invocation: Invocation<All>): Promise<void>;
}

export function defineCommand<const All extends Flags>(command: Command<All>): Command {
  return command as unknown as Command;
}
