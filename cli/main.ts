import { inspect } from "node:util";
import manifest from "../package.json" with { type: "json" };
import { toGtoError } from "../src/base/errors.js";
import { CTRL_C, TERMINATED } from "../src/base/task.js";
import { GtoError, openRegistry } from "../src/index.js";
import { asksForJson, CLIENT_LEVEL, errorRecord, hasCaller, tellCaller, whenCallerEnds } from "./caller.js";
import { loadCommand, parseInvocation, splitCommand } from "./parse.js";
import { Terminal } from "./terminal.js";
import { noteOn } from "./transfers.js";

const SIGNAL_STATUS = { SIGINT: 130, SIGTERM: 143 } as const;
/** How long cleaning up after an interruption may take. */
const LAST_CALL_MS = 5_000;

const terminal = new Terminal();
const interruption = new AbortController();
let traceback = false;
let json = asksForJson(process.argv.slice(2));

async function run(words: readonly string[]): Promise<void> {
  if (words[0] === "--complete")
    return terminal.printAll(await (await import("./complete.js")).complete(words[1] ?? "", words[2]));
  const { name, rest } = splitCommand(words);
  if (name === "help") return run([...rest, "--help"]);
  if (name === undefined) {
    if (rest.includes("--version")) {
      const { name, version } = manifest;
      return terminal.report(json, { name, version, client_level: CLIENT_LEVEL }, () => [`${name} ${version}`]);
    }
    const unknown = rest.find(
      (word) => word.startsWith("-") && !/^(-h|--help|-v|--verbose|--tb|--traceback|-r|--repo)$/.test(word),
    );
    if (unknown) throw new GtoError("usage", `gto has no flag ${unknown}.`, { hint: "See 'gto --help'." });
    return terminal.print(await (await import("./help.js")).generalHelp());
  }
  const command = await loadCommand(name);
  const { args, flags } = parseInvocation(name, command, rest);
  traceback = flags.traceback === true;
  json = flags.json === true;
  if (flags.help) return terminal.print(await (await import("./help.js")).commandHelp(name, command));
  // A young generation that stays small frees network and file buffers sooner: some 40 MB less, and no slower.
  if (command.movesData) (await import("node:v8")).setFlagsFromString("--semi-space-growth-factor=1");
  await command.run({
    args,
    flags,
    terminal,
    task: { signal: interruption.signal, onProgress: (progress) => terminal.progress(progress) },
    registry: () =>
      openRegistry({
        repo: flags.repo as string | undefined,
        jobs: flags.jobs as number | undefined,
        signal: interruption.signal,
        onEvent(event) {
          const note = noteOn(event);
          if (note) terminal.note(note);
        },
        onWarning: (message) => {
          if (!tellCaller({ warning: message })) terminal.note(`warning: ${message}`);
        },
        onDebug: flags.verbose ? (message) => terminal.note(`+ ${message}`) : undefined,
      }),
  });
}

/** The one place that turns a failure into words and an exit status. */
function fail(thrown: unknown): void {
  if (interruption.signal.aborted) return;
  const error = toGtoError(thrown);
  process.exitCode = error.code === "usage" ? 2 : 1;
  if (tellCaller(errorRecord(error))) return;
  terminal.note(`error[${error.code}]: ${error.message}`);
  if (error.hint) terminal.note(`hint: ${error.hint.trim()}`);
  if (traceback) terminal.note(inspect(error));
  // Not a note, whose escapes for the terminal are not JSON's.
  if (json) process.stderr.write(`${JSON.stringify(errorRecord(error))}\n`);
}

/** Tells whatever is still at work to stop, and gives it a moment to clean up. */
function windDown(reason?: unknown): void {
  interruption.abort(reason);
  terminal.clearProgress();
  setTimeout(() => process.exit(), LAST_CALL_MS).unref();
}

function interrupt(status: number): void {
  // A caller passes on a Ctrl-C that has reached us already.
  if (interruption.signal.aborted && hasCaller) return;
  if (interruption.signal.aborted) process.exit(status);
  process.exitCode = status;
  const isTyped = status === SIGNAL_STATUS.SIGINT && (process.stderr.isTTY || process.stdin.isTTY);
  windDown(isTyped ? CTRL_C : status === SIGNAL_STATUS.SIGTERM ? TERMINATED : undefined);
}

/** What becomes of the output has no say until the command has run to its end. */
async function main(): Promise<void> {
  // Status 0 has to be earned: a command that never comes to its end has not succeeded.
  process.exitCode = 1;
  try {
    await run(process.argv.slice(2));
    terminal.clearProgress();
    await terminal.output.flushed();
    if (terminal.output.failure) throw terminal.output.failure;
    if (!interruption.signal.aborted) process.exitCode = terminal.failed ? 1 : 0;
  } catch (error) {
    fail(error);
  }
  // Downloads may have run ahead of a reader that has left.
  if (terminal.output.ended) windDown();
}

for (const [signal, status] of Object.entries(SIGNAL_STATUS)) process.on(signal, () => interrupt(status));
whenCallerEnds(() => interrupt(SIGNAL_STATUS.SIGTERM));
// There is nowhere left to report this, and the exit status tells the outcome.
process.stderr.on("error", () => {});
// The SDK's notice about its own plans for Node versions is not for our users.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
void main();
