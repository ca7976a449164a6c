// The coordinator of a chain over the files of a version. The tasks' time is part of no figure.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { saveVersions } from "../src/changes/save-versions.js";
import { storeAccess } from "../src/data/store-access.js";
import type { JobRecord } from "../src/index.js";
import { openRepository } from "../src/session/repository.js";
import { inSession } from "../src/session/session.js";
import { rawBlob } from "../src/store/blob.js";
import type { Entry } from "../src/store/entry.js";
import { withLocalWriter } from "../src/store/local/local-writer.js";
import { addTree } from "../src/store/store-writer.js";
import { ENV, GTO, inScratch, type Measurement, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, ratio } from "./results.js";

const SHARDS = 4;
/** Ten times the rows may take this many times as long. */
const LINEAR = 12;
/** The job of `placed` has where each file is. That of `halves` has none, so that its tasks end soon. Gathering is the same. */
const CHAIN = `import { readDataset } from "gto-ts/chain"; import { z } from "zod";
  const run = (rows) => rows.map(({ size }) => ({ half: size / 2 }));
  export default ({ fetch }) => readDataset("files:files").map({ output: z.object({ half: z.number() }), batch: 1000, fetch, run });`;
const declared = (fetch: boolean): object => ({ type: "dataset", chain: { module: "chain.mjs", params: { fetch } } });

/** A version of small files that were never on a disk. */
async function storeFiles(cwd: string, count: number): Promise<void> {
  await inSession(await openRepository({ cwd, env: ENV }), {}, async (session) =>
    withLocalWriter(await storeAccess(session), async (writer) => {
      const entries: Entry[] = [];
      for (let index = 0; index < count; index++) {
        const name = String(index).padStart(7, "0");
        const blob = rawBlob(Buffer.from(name));
        await writer.add(blob);
        entries.push({ path: `d${name.slice(0, 4)}/f${name}.bin`, kind: "file", size: name.length, id: blob.id });
      }
      const tree = await addTree(writer, "directory", entries);
      await writer.commit([tree]);
      const version = { name: "files", tree, facts: {}, annotation: { inWorkTree: false }, isRepeat: () => false };
      await saveVersions(session, [version], {});
    }),
  );
}

async function coordinate(cwd: string, count: number): Promise<Record<"prepare" | "gather", Measurement>> {
  await storeFiles(cwd, count);
  writeFileSync(join(cwd, "chain.mjs"), CHAIN);
  writeFileSync(join(cwd, "artifacts.yaml"), JSON.stringify({ placed: declared(true), halves: declared(false) }));
  const prepare = await measure(cwd, [...GTO, "job", "prepare", "placed", "--shards", "1000"]);
  const [{ job }]: [{ job: JobRecord }] = JSON.parse(
    run(cwd, [...GTO, "job", "prepare", "halves", "--shards", String(SHARDS), "--json"]),
  );
  for (const shard of job.missing) run(cwd, [...GTO, "job", "run", job.id, String(shard)]);
  return { prepare, gather: await measure(cwd, [...GTO, "job", "gather", "halves"]) };
}

export function benchShards(): Promise<void> {
  heading("The coordinator of a job");
  return inScratch(async (scratch) => {
    mkdirSync(join(scratch, "node_modules"));
    symlinkSync(resolve("."), join(scratch, "node_modules", "gto-ts"), "junction");
    const small = await coordinate(newRepository(join(scratch, "small")), 100_000);
    const large = await coordinate(newRepository(join(scratch, "large")), 1_000_000);
    for (const move of ["prepare", "gather"] as const) {
      ratio(`\`job ${move}\`, a million files`, large[move].seconds, "100,000 files", small[move].seconds, LINEAR);
      peakMemory(`\`job ${move}\`, 100,000 files`, 1000, small[move]);
      peakMemory(`\`job ${move}\`, a million files`, 1000, large[move]);
    }
  });
}
