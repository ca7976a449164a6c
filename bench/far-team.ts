import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type History, storeOfHistory } from "../tests/support/history.js";
import { smallFilePath } from "./data.js";
import { type FarBucket, type Network, startFarBucket } from "./far-bucket.js";
import { ENV, GTO, inScratch, type Measurement, measure, newRepository, run } from "./measure.js";

export const FAR: Network = { delay: 40, each: 10e6, all: Infinity };

/** A bare Git remote and a far bucket, with the clone that set them up. */
export interface Team {
  readonly bucket: FarBucket;
  readonly alice: string;
  clone(name: string): string;
  gto(cwd: string, ...args: string[]): Promise<Measurement & ReturnType<FarBucket["takeCounts"]>>;
}

export async function withTeam<T>(work: (team: Team) => Promise<T>, place?: string): Promise<T> {
  const bucket = await startFarBucket(FAR);
  return inScratch((scratch) => {
    const [origin, alice] = [join(scratch, "origin.git"), newRepository(join(scratch, "alice"))];
    run(scratch, ["git", "init", "--quiet", "--bare", "--initial-branch=main", origin]);
    run(alice, ["git", "remote", "add", "origin", origin]);
    run(alice, [...GTO, "remote", "add", "far", "s3://bucket", "--push"]);
    return work({
      bucket,
      alice,
      clone(name) {
        run(scratch, ["git", "clone", "--quiet", origin, name]);
        return join(scratch, name);
      },
      async gto(cwd, ...args) {
        bucket.takeCounts();
        return { ...(await measure(cwd, [...GTO, ...args], { ...ENV, ...bucket.env })), ...bucket.takeCounts() };
      },
    });
  }, place).finally(bucket.close);
}

/** Gives Alice the tags of an artifact `data`. Published, they are on the Git remote and its data in the bucket. */
export async function addHistory(
  { alice, bucket }: Team,
  history: History,
  state: "published" | "local",
): Promise<void> {
  const { digests, objects } = await storeOfHistory(history, smallFilePath);
  const head = run(alice, ["git", "rev-parse", "HEAD"]).trim();
  const data = (text: string): string => `data ${text.length}\n${text}\n`;
  const commands = digests.map((digest, index) => {
    const stamp = `Bench <bench@example.com> ${1_600_000_000 + index} +0000`;
    const facts = `Gto-Content: ${digest}\nGto-Size: ${history.files * history.fileBytes}\nGto-Files: ${history.files}\nGto-Code: ${head}\n`;
    const commit = `commit refs/bench\nmark :1\ncommitter ${stamp}\n${data(`Snapshot\n\nGto-Content: ${digest}\n`)}from ${head}\n`;
    return `${commit}tag data@v0.0.${index + 1}\nfrom :1\ntagger ${stamp}\n${data(`Register\n\nGto-Format: 1\n${facts}`)}`;
  });
  run(alice, ["git", "fast-import", "--quiet"], { input: commands.join("") });
  run(alice, ["git", "update-ref", "-d", "refs/bench"]);
  if (state === "published") run(alice, ["git", "push", "--quiet", "--tags", "origin"]);
  for (const [key, bytes] of objects) {
    const path = join(alice, ".git/gto/store", key);
    if (state === "published") bucket.objects.set(key, bytes);
    else if (!key.startsWith("users/")) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, bytes);
    }
  }
}
