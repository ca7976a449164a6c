import { renameSync } from "node:fs";
import { join } from "node:path";
import { bytesUnder } from "../src/base/files.js";
import { ABSENT, compete, GTO, isInstalled, type Measurement, measure, newRepository, run } from "./measure.js";
import { time } from "./results.js";

export const ROUNDS = 3;

/** One dataset, stored and restored by each tool. Every round has a fresh repository and a fresh destination. */
export class Trial {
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

  /** NaN without restic. */
  resticBytes(round: number): number {
    return this.#restic ? bytesUnder(join(this.scratch, `restic-${round}`)) : Number.NaN;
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
  async lfs(skip: boolean): Promise<{ add: string; restore: string }> {
    if (skip || !isInstalled("git", "lfs", "version")) return { add: "", restore: "" };
    const cwd = newRepository(join(this.scratch, "lfs"));
    run(cwd, ["git", "lfs", "install", "--local"]);
    run(cwd, ["git", "lfs", "track", "*.bin"]);
    // It only reads the files, so it borrows them.
    renameSync(this.data, join(cwd, "data"));
    const add = await quietDisk(() =>
      measure(cwd, ["sh", "-c", "git add . && git -c gc.auto=0 commit --quiet --message data"]),
    );
    const restore = await quietDisk(() => measure(cwd, ["git", "checkout-index", "--all", "--prefix=out/"]));
    renameSync(join(cwd, "data"), this.data);
    return { add: `, git-lfs ${time(add.seconds)}`, restore: `, git-lfs ${time(restore.seconds)}` };
  }
}

/** So that no contender pays for writing out the one before's pages. */
export function quietDisk(work: () => Promise<Measurement>): Promise<Measurement> {
  run(".", ["sync"]);
  return work();
}
