import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { insertInto, smallFilePath, writeLargeFile, writeSmallFiles } from "./data.js";
import { compete, inScratch, type Measurement, MIB, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, ratio, time, under } from "./results.js";
import { quietDisk, ROUNDS, Trial } from "./trial.js";

const changeOne = (trial: Trial): void => writeFileSync(join(trial.data, smallFilePath(25_000)), randomBytes(4096));

function reads(small: Trial, large: Trial, ...args: string[]): Promise<Record<"few" | "many", Measurement>> {
  return compete(15, { few: () => small.gto(0, ...args), many: () => large.gto(0, ...args) });
}

async function smallFiles(scratch: string, quick: boolean): Promise<void> {
  const trial = new Trial(join(scratch, "50k"));
  writeSmallFiles(trial.data, 50_000);
  const first = await trial.first();
  const before = trial.storeBytes(0);
  changeOne(trial);
  const again = await compete(ROUNDS, {
    gto: (round) => trial.gto(round, "snapshot", "data", trial.data),
    restic: (round) => trial.restic(round, "backup", "."),
  });
  const restore = await trial.restore();
  const lfs = await trial.lfs(quick);
  ratio("First snapshot, 50,000 x 4 KiB", first.gto.seconds, "restic", first.restic.seconds, 0.6, lfs.add);
  ratio("The same, one file changed", again.gto.seconds, "restic", again.restic.seconds, 0.4);
  ratio("Restore them", restore.gto.seconds, "restic", restore.restic.seconds, 0.7, lfs.restore);
  peakMemory("those three", 256, first.gto, again.gto, restore.gto);
  under("Store growth, one file changed", (trial.storeBytes(0) - before) / MIB, 1, "MiB");
  if (quick) return;

  const large = new Trial(join(scratch, "500k"));
  writeSmallFiles(large.data, 500_000);
  newRepository(large.repository(0));
  const firstLarge = await large.gto(0, "snapshot", "data", large.data);
  changeOne(large);
  const againLarge = await large.gto(0, "snapshot", "data", large.data);
  const restoreLarge = await large.gto(0, "get", "data", "-o", join(scratch, "500k", "out"));
  ratio("First snapshot, 500,000 x 4 KiB", firstLarge.seconds, "50,000 files", first.gto.seconds, 12);
  ratio("The same, one file changed", againLarge.seconds, "50,000 files", again.gto.seconds, 12);
  ratio("Restore them", restoreLarge.seconds, "50,000 files", restore.gto.seconds, 12);
  peakMemory("those three", 1000, firstLarge, againLarge, restoreLarge);
  const cat = await reads(trial, large, "cat", "data", smallFilePath(25_000));
  const diff = await reads(trial, large, "diff", "data@v0.0.1", "data@v0.0.2");
  ratio("`cat` of one of 500,000 files", cat.many.seconds, "of 50,000", cat.few.seconds, 1.25);
  ratio("`diff` of near versions of 500,000 files", diff.many.seconds, "of 50,000", diff.few.seconds, 1.25);
}

async function largeFile(scratch: string, quick: boolean): Promise<void> {
  const trial = new Trial(scratch);
  const file = join(trial.data, "model.bin");
  writeLargeFile(file, 1024);
  const first = await trial.first();
  const restore = await trial.restore();
  const { copy } = await compete(ROUNDS, {
    copy: (round) => quietDisk(() => measure(scratch, ["cp", "--reflink=never", file, `copy-${round}`])),
  });
  const lfs = await trial.lfs(quick);
  ratio("First snapshot, one 1 GiB file", first.gto.seconds, "restic", first.restic.seconds, 0.55, lfs.add);
  ratio(
    "Restore it, verified",
    restore.gto.seconds,
    "restic",
    restore.restic.seconds,
    0.5,
    `${lfs.restore}, cp ${time(copy.seconds)}`,
  );
  peakMemory("those two", 256, first.gto, restore.gto);
  const before = trial.storeBytes(0);
  insertInto(file, 512 * MIB, randomBytes(1024));
  await trial.gto(0, "snapshot", "data", trial.data);
  under("Store growth, 1 KiB inserted in the middle", (trial.storeBytes(0) - before) / MIB, 4, "MiB");
}

async function hugeFile(scratch: string): Promise<void> {
  const trial = new Trial(scratch);
  const [file, copy] = [join(trial.data, "huge.bin"), join(scratch, "copy.bin")];
  writeLargeFile(file, 5 * 1024);
  newRepository(trial.repository(0));
  const runs = [await trial.gto(0, "snapshot", "data", file), await trial.gto(0, "get", "data", "-o", copy)];
  run(scratch, ["cmp", file, copy]);
  peakMemory("round trip of a 5 GiB file", 256, ...runs);
}

export async function benchStore(quick: boolean): Promise<void> {
  heading("Store");
  await inScratch((scratch) => smallFiles(scratch, quick));
  await inScratch((scratch) => largeFile(scratch, quick));
  if (!quick) await inScratch(hugeFile);
}
