import { batches, groupBy } from "../../base/collections.js";
import { GtoError, must } from "../../base/errors.js";
import { startPhase } from "../../base/task.js";
import type { JobDescription } from "../../data/jobs/job.js";
import type { JobFiles } from "../../data/jobs/job-files.js";
import { withHeader } from "../../data/jobs/sealed.js";
import type { ListedFile } from "../../tables/file-set.js";
import { linesOf } from "../../tables/row-json.js";
import type { PendingRows } from "../engine/elsewhere.js";
import { HELD, keyIn } from "../engine/journal.js";
import { type Located, RowFiles } from "../engine/row-files.js";
import { FETCHED_AHEAD, KEY_LENGTH } from "../engine/step-items.js";
import { referencesOf } from "../files/file-fields.js";
import { Carrier } from "./carried-files.js";
import type { FileRoutes } from "./file-routes.js";
import { SegmentWriter } from "./segments.js";
import { partPath, type ShardFile } from "./shard-format.js";

const PART_LENGTH = 1 << 20;
const WRITES_AT_ONCE = 8;

/** Cuts rows into `count` shards of neighbours, whose sizes differ by one row at most. It holds a few parts at a time. */
export async function cutShards(
  job: JobFiles,
  rows: PendingRows,
  count: number,
  routes: FileRoutes,
): Promise<{ shards: JobDescription["shards"]; hasLost: boolean }> {
  const finder = rows.shape.fields && (await RowFiles.of(rows.space, rows.files));
  const held = await heldAnswers(rows.held);
  const advance = startPhase(rows.space.task, "Cutting shards", rows.count, "rows");
  const [shards, writes] = [[] as JobDescription["shards"][number][], new PartWrites(job)];
  let hasLost = false;
  const reader = linesOf(rows.path);
  let [lines, position] = [[] as string[], 0];
  try {
    for (let index = 0; index < count; index++) {
      const size = Math.floor(rows.count / count) + (index < rows.count % count ? 1 : 0);
      const shard = new ShardWriter(writes, index, routes, finder);
      const doubtful: HeldAnswer[] = [];
      for (let taken = 0; taken < size; taken++) {
        while (position === lines.length) [lines, position] = [must((await reader.next()).value), 0];
        const line = must(lines[position++]);
        const references = rows.shape.fields && referencesOf(line.slice(KEY_LENGTH), rows.shape.fields);
        const found = (references && (await finder?.locate(references))) ?? [];
        hasLost ||= found.some((each) => each && "problem" in each);
        const files = found.filter((each) => each !== undefined && "set" in each);
        if (shard.add(line, files)) advance(await shard.flush());
        const answer = held.size > 0 && held.get(line.slice(0, KEY_LENGTH));
        if (answer) doubtful.push(answer);
      }
      advance(await shard.flush());
      shards.push({ rows: size, parts: await shard.close() });
      await passOn(doubtful, new SegmentWriter(job, index));
    }
  } finally {
    await reader.return(undefined);
    await writes.settled();
  }
  await writes.finished();
  return { shards, hasLost };
}

/** Keeps a few writes going, since each waits for a disk or a bucket. */
class PartWrites {
  readonly #running: Promise<void>[] = [];

  constructor(readonly job: JobFiles) {}

  async start(path: string, bytes: Uint8Array): Promise<void> {
    if (this.#running.length === WRITES_AT_ONCE) await this.#running.shift();
    const write = this.job.write(path, bytes);
    // Its failure is met when it is waited for.
    write.catch(() => {});
    this.#running.push(write);
  }

  settled(): Promise<unknown> {
    return Promise.allSettled(this.#running);
  }

  finished(): Promise<unknown> {
    return Promise.all(this.#running);
  }
}

class ShardWriter {
  readonly #seen = new Set<ListedFile>();
  #carrier: Carrier | undefined;
  #lines: string[] = [];
  #files: Located[] = [];
  #length = 0;
  #parts = 0;

  constructor(
    private readonly writes: PartWrites,
    private readonly index: number,
    private readonly routes: FileRoutes,
    private readonly finder: RowFiles | undefined,
  ) {}

  /** True once a part is full. */
  add(line: string, files: readonly Located[]): boolean {
    this.#lines.push(line);
    for (const located of files) {
      if (!this.#seen.has(located.file)) this.#files.push(located);
      this.#seen.add(located.file);
    }
    this.#length += line.length;
    return this.#length >= PART_LENGTH;
  }

  /** Writes a part, and gives the number of its rows. */
  async flush(): Promise<number> {
    const lines = this.#lines;
    if (lines.length === 0) return 0;
    const [files, packs] = [[] as ShardFile[], new Map<readonly string[], number>()];
    for (const [set, own] of groupBy(this.#files, (located) => located.set)) {
      const { number, source, packsOf } = await this.routes.routeOf(set);
      const offsets = source.kind === "carried" ? await this.#carry(own) : [];
      for (const [at, { file }] of own.entries()) {
        const names = packsOf?.(file.path);
        if (names && !packs.has(names)) packs.set(names, packs.size);
        const place = names ? packs.get(names) : offsets[at];
        files.push([number, file.path, file.size, must(file.sha256 ?? file.etag), place ?? 0]);
      }
    }
    const bytes = withHeader({ files, packs: [...packs.keys()] }, Buffer.from(`${lines.join("\n")}\n`));
    await this.writes.start(partPath(this.index, this.#parts++), bytes);
    [this.#lines, this.#files, this.#length] = [[], [], 0];
    return lines.length;
  }

  /** Gives the number of parts. */
  async close(): Promise<number> {
    await this.#carrier?.close();
    return this.#parts;
  }

  async #carry(files: readonly Located[]): Promise<number[]> {
    this.#carrier ??= new Carrier(this.writes.job, this.index);
    const [carrier, finder, offsets] = [this.#carrier, must(this.finder), [] as number[]];
    for (const lot of batches(files, FETCHED_AHEAD, ({ file }) => file.size)) {
      const copies = await finder.fetch(lot);
      for (const located of lot) {
        const copy = must(copies.get(located));
        offsets.push(carrier.offset);
        if ("path" in copy) await carrier.add(copy.path, located.file.size);
        const problem = "path" in copy ? await copy.changed?.() : copy.problem;
        if (problem) throw new GtoError("source_changed", `${problem}.`, { hint: "Run it again." });
        finder.release(located, copy);
      }
    }
    return offsets;
  }
}

interface HeldAnswer {
  /** Which worker's it is. */
  readonly file: number;
  readonly line: string;
}

/** By key. The first release wrote no places, without which some of a worker's answers cannot be audited apart from the rest. */
async function heldAnswers(paths: readonly string[]): Promise<Map<string, HeldAnswer>> {
  const answers = new Map<string, HeldAnswer>();
  for (const [file, path] of paths.filter((each) => each.endsWith(HELD)).entries())
    for await (const lines of linesOf(path)) for (const line of lines) answers.set(keyIn(line), { file, line });
  return answers;
}

/** The task finds them as if an earlier try had left them. */
async function passOn(answers: readonly HeldAnswer[], writer: SegmentWriter): Promise<void> {
  for (const [file, own] of groupBy(answers, (answer) => answer.file))
    for (const some of batches(own, { count: Infinity, weight: PART_LENGTH }, ({ line }) => line.length))
      await writer.add(`${file}${HELD}`, Buffer.from(some.map(({ line }) => `${line}\n`).join("")));
  await writer.flush();
}
