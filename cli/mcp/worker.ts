// The process that an Isolator starts. It does one job, and watches its own size.
import { once } from "node:events";
import { GtoError, hasCode, toGtoError } from "../../src/base/errors.js";
import { killTree } from "../../src/base/kill-tree.js";
import { failureOf, Remarks } from "./answer.js";
import { GRACE_MS, type Job, NARROW, type Outcome } from "./isolate.js";
import { doTableWork } from "./table-work.js";

const WATCH_MS = 10;
/** DuckDB's share of the process's limit. The rest is for Node, and for what DuckDB does not count. */
const DUCKDB_SHARE = 0.5;
/** A reader's error has only the gist of DuckDB's. */
const FULL = /^Out of Memory|cannot be read: .*\([\d.]+ \w+\/[\d.]+ \w+ used\)/;

export async function work(interruption: AbortSignal): Promise<void> {
  if (!process.send) throw new GtoError("usage", "This command is started by 'gto mcp'.");
  const [{ work, repo, jobs, mebibytes }] = (await once(process, "message", { signal: interruption })) as [Job];
  const bytes = mebibytes * 2 ** 20;
  const tooLarge = new GtoError("limit_exceeded", `The query needs more than ${mebibytes} MiB of memory.`, {
    hint: `${NARROW} The server's --memory raises the limit.`,
  });
  const send = (outcome: Outcome): Promise<unknown> => new Promise((sent) => process.send?.(outcome, sent));
  // An exit would wait for DuckDB's threads. The next query removes the scratch files.
  const die = (): unknown => killTree(process.pid, "SIGKILL");
  const watch = setInterval(() => {
    if (process.memoryUsage.rss() > bytes) void send({ failure: failureOf(tooLarge) }).then(die);
  }, WATCH_MS);
  const orphaned = new AbortController();
  process.once("disconnect", () => {
    orphaned.abort();
    setTimeout(die, GRACE_MS).unref();
  });
  const signal = AbortSignal.any([interruption, orphaned.signal]);
  const remarks = new Remarks();
  try {
    const place = { repo, jobs, signal, onWarning: (text: string): unknown => remarks.warnings.add(text) };
    const fields = await doTableWork(work, { place, remarks, signal, memory: Math.floor(bytes * DUCKDB_SHARE) });
    await send({ fields, cuts: [...remarks.cuts], warnings: [...remarks.warnings], next: remarks.next });
  } catch (error) {
    const isFull = hasCode(error, "query_failed") && FULL.test(error.message);
    await send({ failure: failureOf(isFull ? tooLarge : toGtoError(error, signal)) });
  } finally {
    clearInterval(watch);
    if (process.connected) process.disconnect();
  }
}
