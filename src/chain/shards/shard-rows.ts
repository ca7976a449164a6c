import { appendFileSync, writeFileSync } from "node:fs";
import { must } from "../../base/errors.js";
import type { Job } from "../../data/jobs/job.js";
import { splitHeader } from "../../data/jobs/sealed.js";
import type { Session } from "../../session/session.js";
import { linesOf } from "../../tables/row-json.js";
import type { FileSources } from "../engine/row-files.js";
import { KEY_LENGTH } from "../engine/step-items.js";
import type { RowShape, Scratch, StepRows } from "../engine/step-rows.js";
import { damagedJob } from "./carried-files.js";
import { holderOf, type PlacedFile } from "./shard-files.js";
import { type PartHeader, partPath, type RowsWork } from "./shard-format.js";

/** A shard's rows, on a task's own disk. */
export class ShardRows implements StepRows {
  private constructor(
    private readonly path: string,
    readonly shape: RowShape,
    readonly files: FileSources,
  ) {}

  static async load(session: Session, job: Job, shard: number, work: RowsWork, space: Scratch): Promise<ShardRows> {
    const path = space.newFile(".txt");
    const bySource = work.sources.map((): PlacedFile[] => []);
    for (let part = 0; part < must(job.description.shards[shard]).parts; part++) {
      const body = await job.read(partPath(shard, part));
      if (!body) throw damagedJob(job, partPath(shard, part));
      const { header, rest } = splitHeader<PartHeader>(body);
      appendFileSync(path, rest);
      for (const [source, name, size, hash, at] of header.files) {
        const content = work.sources[source]?.kind === "bucket" ? { sha256: null, etag: hash } : { sha256: hash };
        must(bySource[source]).push({ path: name, size, ...content, offset: at, packs: header.packs[at] ?? [] });
      }
    }
    const listings = work.sources.map((source, at) => holderOf(session, source, must(bySource[at]), { job, shard }));
    return new ShardRows(path, work.shape, { listings, origins: async () => ({ sets: [], listed: work.listed }) });
  }

  /** Writes the lines whose keys are wanted, and gives their keys. */
  async write(isWanted: (key: string) => boolean, target: string): Promise<string[]> {
    const keys: string[] = [];
    writeFileSync(target, "");
    for await (const lines of linesOf(this.path)) {
      const wanted = lines.filter((line) => isWanted(line.slice(0, KEY_LENGTH)));
      for (const line of wanted) keys.push(detached(line.slice(0, KEY_LENGTH)));
      if (wanted.length > 0) appendFileSync(target, `${wanted.join("\n")}\n`);
    }
    return keys;
  }

  async linesFor(keys: readonly string[]): Promise<string[]> {
    const found: string[] = [];
    for await (const lines of linesOf(this.path))
      found.push(...lines.filter((line) => keys.includes(line.slice(0, KEY_LENGTH))));
    return keys.map((key) => must(found.find((line) => line.startsWith(key))));
  }
}

/** A slice of a string keeps all of that in memory. */
export function detached(key: string): string {
  return Buffer.from(key, "latin1").toString("latin1");
}
