// Usage: npm run bench -- [SUITE...] [--quick]. Each figure is printed beside its baseline from the same run.
// The tables go to standard output as docs/benchmarks.md holds them, and the time of each suite to standard error.

import { availableParallelism, cpus, tmpdir } from "node:os";
import { benchAgedReads } from "./ageing-readers.js";
import { benchAgeingWriters } from "./ageing-writers.js";
import { benchChains } from "./chains.js";
import { benchCluster } from "./cluster.js";
import { benchCompression } from "./compression.js";
import { benchEmbeddings } from "./embeddings.js";
import { FAR_SUITES } from "./far.js";
import { benchImport } from "./import.js";
import { benchLibrary } from "./library.js";
import { isInMemory, run } from "./measure.js";
import { benchRegistry } from "./registry.js";
import { benchRemote } from "./remote.js";
import { benchReport } from "./report.js";
import { printTable } from "./results.js";
import { benchShards } from "./shards.js";
import { benchStore } from "./store.js";

const SUITES: Record<string, (quick: boolean) => Promise<void>> = {
  registry: benchRegistry,
  store: benchStore,
  remote: benchRemote,
  ...FAR_SUITES,
  compression: benchCompression,
  "old-writers": benchAgeingWriters,
  "old-readers": benchAgedReads,
  import: benchImport,
  library: benchLibrary,
  chains: benchChains,
  cluster: benchCluster,
  shards: benchShards,
  embeddings: benchEmbeddings,
  report: benchReport,
};

const words = process.argv.slice(2);
const chosen = words
  .filter((word) => word !== "--quick")
  .flatMap((word) => (word === "far" ? Object.keys(FAR_SUITES) : word));
const unknown = chosen.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) {
  console.error(
    `There is no suite named '${unknown}'. Suites: ${Object.keys(SUITES).join(", ")}; far stands for all of far-*.`,
  );
  process.exit(2);
}
console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, ${run(".", ["git", "version"]).trim()}.`,
);
if (isInMemory(tmpdir())) console.error(`${tmpdir()} is in memory. To time a disk, set TMPDIR to a directory on it.`);
const secondsSince = (start: number): string => `${Math.round((performance.now() - start) / 1000)} s`;
for (const [name, suite] of Object.entries(SUITES)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const start = performance.now();
  try {
    await suite(words.includes("--quick"));
    console.error(`${name} took ${secondsSince(start)}.`);
  } catch (error) {
    // The other suites' figures are still worth having.
    console.error(`${name} failed after ${secondsSince(start)}.`, error);
    process.exitCode = 1;
  }
}
printTable();
console.error(`In all: ${secondsSince(0)}.`);
