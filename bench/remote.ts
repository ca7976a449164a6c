import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startProxy, startS3rver } from "../tests/support/servers.js";
import { smallFilePath, writeLargeFile, writeSmallFiles } from "./data.js";
import { ENV, fastestPlace, GTO, inScratch, type Measurement, MIB, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, under } from "./results.js";

export async function benchRemote(quick: boolean): Promise<void> {
  heading("Remotes");
  const server = await startS3rver();
  const proxy = await startProxy(server.url);
  const runs: Measurement[] = [];
  const gto = async (cwd: string, ...args: string[]): Promise<void> => {
    proxy.reset();
    runs.push(await measure(cwd, [...GTO, ...args], { ...ENV, ...server.envFor(proxy.url) }));
  };
  await inScratch(
    async (scratch) => {
      const [origin, alice, bob] = ["origin.git", "alice", "bob"].map((name) => join(scratch, name)) as [
        string,
        string,
        string,
      ];
      mkdirSync(origin);
      run(origin, ["git", "init", "--quiet", "--bare", "--initial-branch=main"]);
      run(newRepository(alice), ["git", "remote", "add", "origin", origin]);
      run(alice, [...GTO, "remote", "add", "origin", "s3://bucket/bench", "--push"]);
      writeSmallFiles(join(alice, "data"), 50_000);
      run(alice, [...GTO, "snapshot", "data", "data"]);
      await gto(alice, "push");
      under("Push 50,000 x 4 KiB", proxy.requests.length, 100, "requests");
      await gto(alice, "push");
      under("Push with nothing new", proxy.requests.length, 10, "requests");
      writeFileSync(join(alice, "data", smallFilePath(25_000)), randomBytes(4096));
      run(alice, [...GTO, "snapshot", "data"]);
      await gto(alice, "push");
      under(`Push after one changed file (${proxy.requests.length} requests)`, proxy.uploaded / MIB, 1, "MiB");
      run(scratch, ["git", "clone", "--quiet", origin, bob]);
      await gto(bob, "cat", "data", smallFilePath(12_345));
      under(`\`cat\` from a fresh clone (${proxy.requests.length} requests)`, proxy.downloaded / MIB, 3, "MiB");
      await gto(bob, "get", "data");
      peakMemory("those and a `get` of all 50,000", 256, ...runs.splice(0));
      if (quick) return;
      writeLargeFile(join(alice, "model.bin"), 1024);
      run(alice, [...GTO, "snapshot", "model", "model.bin"]);
      await gto(alice, "push");
      run(bob, ["git", "fetch", "--quiet", "--tags"]);
      await gto(bob, "get", "model");
      peakMemory("push and `get` of a 1 GiB file", 256, ...runs);
    },
    fastestPlace(6000 * MIB),
  ).finally(() => Promise.all([proxy.close(), server.close()]));
}
