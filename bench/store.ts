import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bytesUnder } from "../src/base/files.js";
import { smallFilePath, writeLargeFile, writeSmallFiles } from "./data.js";
import { compete, GTO, inScratch, isInstalled, type Measurement, MIB, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, ratio, time, under } from "./results.js";

const ROUNDS = 3;
const ABSENT: Measurement = { seconds: Number.NaN, megabytes: Number.NaN };

/** One dataset, stored and restored by each tool. Every round has a fresh repository and a fresh destination. */
class Trial {
  readonly data: string;
  readonly #restic = isInstalled("restic", "version");

  constructor(private readonly scratch: string) {
    this.data = join(scratch, "data");
  }

  repository(round: number): string {
    return join(this.scratch, `gto-${round}`);
  }

  storeBytes(round: number): number {
    return bytesUnder(join(this.repository(round), ".git/gto/store"));
  }

  gto(round: number, ...args: string[]): Promise<Measurement> {
    return quietDisk(() => measure(this.repository(round), [...GTO, ...args]));
  }

  async restic(round: number, ...args: string[]): Promise<Measurement> {
    const places = ["--repo", join(this.scratch, `restic-${round}`), "--cache-dir", join(this.scratch, "restic-cache")];
    return this.#restic ? quietDisk(() => measure(this.data, ["restic", "--quiet", ...places, ...args])) : ABSENT;
  }

  first(rounds = ROUNDS): Promise<Record<"gto" | "restic", Measurement>> {
    return compete(rounds, {
      gto: (round) => {
        newRepository(this.repository(round));
        return this.gto(round, "snapshot", "data", this.data);
      },
      restic: (round) => this.restic(round, "init").then(() => this.restic(round, "backup", ".")),
    });
  }

  restore(): Promise<Record<"gto" | "restic", Measurement>> {
    return compete(ROUNDS, {
      gto: (round) => this.gto(round, "get", "data", "-o", join(this.scratch, `gto-out-${round}`)),
      restic: (round) => this.restic(round, "restore", "latest", "--target", join(this.scratch, `restic-out-${round}`)),
    });
  }

  /** One round, since it is slow and no target depends on it. */
  async lfs(): Promise<{ add: string; restore: string }> {
    if (!isInstalled("git", "lfs", "version")) return { add: "", restore: "" };
    const cwd = newRepository(join(this.scratch, "lfs"));
    run(cwd, ["git", "lfs", "install", "--local"]);
    run(cwd, ["git", "lfs", "track", "*.bin"]);
    cpSync(this.data, join(cwd, "data"), { recursive: true });
    const add = await quietDisk(() =>
      measure(cwd, ["sh", "-c", "git add . && git -c gc.auto=0 commit --quiet --message data"]),
    );
    const restore = await quietDisk(() => measure(cwd, ["git", "checkout-index", "--all", "--prefix=out/"]));
    return { add: `, git-lfs ${time(add.seconds)}`, restore: `, git-lfs ${time(restore.seconds)}` };
  }
}

/** So that no contender pays for writing out the one before's pages. */
function quietDisk(work: () => Promise<Measurement>): Promise<Measurement> {
  run(".", ["sync"]);
  return work();
}

const changeOne = (trial: Trial): void => writeFileSync(join(trial.data, smallFilePath(25_000)), randomBytes(4096));

function reads(small: Trial, large: Trial, ...args: string[]): Promise<Record<"few" | "many", Measurement>> {
  return compete(15, { few: () => small.gto(0, ...args), many: () => large.gto(0, ...args) });
}

async function smallFiles(scratch: string, withScale: boolean): Promise<void> {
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
  const lfs = await trial.lfs();
  ratio("First snapshot, 50,000 x 4 KiB", first.gto.seconds, "restic", first.restic.seconds, 0.6, lfs.add);
  ratio("The same, one file changed", again.gto.seconds, "restic", again.restic.seconds, 0.4);
  ratio("Restore them", restore.gto.seconds, "restic", restore.restic.seconds, 0.7, lfs.restore);
  peakMemory("those three", 256, first.gto, again.gto, restore.gto);
  under("Store growth, one file changed", (trial.storeBytes(0) - before) / MIB, 1, "MiB");
  if (!withScale) return;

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

async function largeFile(scratch: string): Promise<void> {
  const trial = new Trial(scratch);
  const file = join(trial.data, "model.bin");
  writeLargeFile(file, 1024);
  const first = await trial.first();
  const restore = await trial.restore();
  const { copy } = await compete(ROUNDS, {
    copy: (round) => quietDisk(() => measure(scratch, ["cp", "--reflink=never", file, `copy-${round}`])),
  });
  const lfs = await trial.lfs();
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
  const [before, bytes] = [trial.storeBytes(0), readFileSync(file)];
  writeFileSync(file, Buffer.concat([bytes.subarray(0, 512 * MIB), randomBytes(1024), bytes.subarray(512 * MIB)]));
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
  rmSync(copy);
  peakMemory("round trip of a 5 GiB file", 256, ...runs);
}

export async function benchStore(quick: boolean): Promise<void> {
  heading("Store");
  await inScratch((scratch) => smallFiles(scratch, !quick));
  await inScratch(largeFile);
  if (!quick) await inScratch(hugeFile);
}
