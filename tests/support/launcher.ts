// Node starts a program by forking itself. On some virtual machines that costs a test's large process several times
// what a short Git command does, and the tests run tens of thousands. So a small Python process, which need not fork,
// starts them: with the same arguments, directory and environment, and with sockets as their streams, as Node would.
// Without Python or Linux, and for whatever it cannot start, Node does it.
import { ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { Socket } from "node:net";
import { constants } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

const SHARED = Symbol.for("gto-ts launcher");
const SIGNALS = Object.entries(constants.signals);

async function startLauncher() {
  const script = join(import.meta.dirname, "launcher.py");
  const python = spawn("python3", ["-I", "-S", script], { stdio: ["ignore", "pipe", "inherit"] });
  const lines = createInterface({ input: python.on("error", () => {}).stdout });
  const [directory] = await Promise.race([once(lines, "line"), once(lines, "close")]);
  if (!directory) return undefined;
  const [requests, answers] = [
    fs.openSync(join(directory, "requests"), "w"),
    fs.openSync(join(directory, "answers"), "r"),
  ];
  const buffer = Buffer.alloc(65_536);
  const running = new Map();
  lines.on("line", (line) => {
    const [pid, status] = line.split(" ").map(Number);
    running.get(pid)(status);
    running.delete(pid);
  });
  return {
    running,
    connect: (readable) => new Socket({ readable }).connect(join(directory, "streams")),
    /** Null if the program could not be started. */
    ask(request) {
      fs.writeFileSync(requests, `${JSON.stringify(request)}\n`);
      let answer = "";
      while (!answer.endsWith("\n")) {
        const length = fs.readSync(answers, buffer);
        if (length === 0) throw new Error("launcher.py has ended");
        answer += buffer.toString("latin1", 0, length);
      }
      return JSON.parse(answer);
    },
  };
}

/** Gives `child` the process, streams and events that Node's own `spawn` would, unless that has to do it. */
function launch(launcher, child, { file, args, cwd, envPairs, detached, stdio: given = "pipe" }) {
  const stdio = typeof given === "string" ? [given, given, given] : given;
  if (stdio.length !== 3 || stdio.some((kind) => kind !== "pipe" && kind !== "ignore")) return false;
  const streams = stdio.map((kind, fd) => (kind === "pipe" ? launcher.connect(fd > 0) : null));
  const env = Object.fromEntries(envPairs.map((pair) => pair.split(/=(.*)/s, 2)));
  const pid = launcher.ask({
    executable: file,
    args,
    cwd: cwd || process.cwd(),
    env,
    stdio,
    start_new_session: detached,
  });
  if (pid === null) {
    for (const stream of streams) stream?.destroy();
    return false;
  }
  const [stdin, stdout, stderr] = streams;
  Object.assign(child, { pid, stdin, stdout, stderr, stdio: streams, spawnfile: file, spawnargs: args });
  child._handle.kill = (signal) => process._kill(pid, signal);
  for (const stream of [stdout, stderr].filter(Boolean)) {
    child._closesNeeded++;
    stream.on("close", () => {
      if (++child._closesGot === child._closesNeeded) child.emit("close", child.exitCode, child.signalCode);
    });
  }
  launcher.running.set(pid, (status) =>
    child._handle.onexit(Math.max(status, 0), SIGNALS.find(([, number]) => number === -status)?.[0]),
  );
  process.nextTick(() => child.emit("spawn"));
  return true;
}

/** The output of a program that has to succeed. */
export function runSync(program, args, { cwd, env }) {
  const answer = globalThis[SHARED]?.ask({ args: [program, ...args], cwd, env });
  if (!answer) return execFileSync(program, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
  const [status, stdout, stderr] = answer;
  if (status === 0) return stdout;
  throw Object.assign(new Error(`Command failed: ${program} ${args.join(" ")}\n${stderr}`), { status, stdout, stderr });
}

// This file is run again before each file of tests, and one launcher serves them all.
if (process.platform === "linux" && !(SHARED in globalThis)) {
  const launcher = await startLauncher();
  const usual = ChildProcess.prototype.spawn;
  globalThis[SHARED] = launcher;
  ChildProcess.prototype.spawn = function (options) {
    return launcher && launch(launcher, this, options) ? 0 : usual.call(this, options);
  };
}
