import { closeSync, cpSync, mkdirSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { bytesUnder } from "../src/base/files.js";
import { weights } from "../tests/support/compressible.js";
import { inScratch, type Measurement, MIB } from "./measure.js";
import { heading, peakMemory, ratio, sizeRatio } from "./results.js";
import { Trial } from "./trial.js";

const WEIGHTS_MIB = 256;
const PART_MIB = 16;

/** Prints the rows for size and time. Without a `limit` against the raw size, the target is restic's. */
async function storeAndRestore(trial: Trial, name: string, limit?: number): Promise<Measurement[]> {
  const first = await trial.first();
  const restore = await trial.restore();
  const [work, stored, restic] = [`Stored size, ${name}`, trial.storeBytes(0), trial.resticBytes(0)];
  if (limit) sizeRatio(work, stored, "raw", bytesUnder(trial.data), limit, restic);
  else sizeRatio(work, stored, "restic", restic, 1.03);
  ratio("First snapshot", first.gto.seconds, "restic", first.restic.seconds, 0.7);
  ratio("Restore, verified", restore.gto.seconds, "restic", restore.restic.seconds, 0.7);
  return [first.gto, restore.gto];
}

function tables(scratch: string): Promise<Measurement[]> {
  const trial = new Trial(scratch);
  cpSync("node_modules/vega-datasets/data", trial.data, { recursive: true });
  return storeAndRestore(trial, `vega-datasets (${Math.round(bytesUnder(trial.data) / MIB)} MiB)`);
}

function model(scratch: string, type: "bf16" | "f32", limit: number): Promise<Measurement[]> {
  const trial = new Trial(scratch);
  mkdirSync(trial.data);
  const descriptor = openSync(join(trial.data, "model.bin"), "w");
  for (let part = 0; part < WEIGHTS_MIB / PART_MIB; part++) writeSync(descriptor, weights(type, PART_MIB * MIB, part));
  closeSync(descriptor);
  return storeAndRestore(trial, `${WEIGHTS_MIB} MiB of ${type} weights`, limit);
}

export async function benchCompression(): Promise<void> {
  heading("Compression");
  const runs = [
    ...(await inScratch(tables)),
    ...(await inScratch((scratch) => model(scratch, "bf16", 0.72))),
    ...(await inScratch((scratch) => model(scratch, "f32", 0.86))),
  ];
  peakMemory("all of those", 256, ...runs);
}
