import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { HAS_SLURM, startSlurm } from "../tests/support/slurm.js";
import { writeSmallFiles } from "./data.js";
import { ENV, GTO, inScratch, measure, newRepository } from "./measure.js";
import { heading, speedUp } from "./results.js";

const WORKER = `import { createInterface } from "node:readline";
  import { setTimeout } from "node:timers/promises";
  for await (const line of createInterface({ input: process.stdin }))
    console.log(await setTimeout(50, JSON.stringify({ half: JSON.parse(line).size / 2 })));`;

/** Whole runs from start to saved version, on a Slurm cluster that is started here. */
export async function benchCluster(): Promise<void> {
  heading("Slurm");
  if (!HAS_SLURM) return console.log("Left out, since Slurm is not installed.");
  const slurm = await startSlurm();
  await inScratch(async (scratch) => {
    const secondsOn = async (tasks: number): Promise<number> => {
      const cwd = newRepository(join(scratch, `on-${tasks}`));
      const chain = { from: "data", steps: [{ exec: `"${process.execPath}" worker.mjs` }] };
      writeFileSync(join(cwd, "artifacts.yaml"), JSON.stringify({ halves: { chain } }));
      writeFileSync(join(cwd, "worker.mjs"), WORKER);
      writeSmallFiles(join(cwd, "data"), 2000, { size: 64 });
      const command = [...GTO, "run", "--on", "slurm", "--shards", String(tasks)];
      return (await measure(cwd, command, { ...ENV, ...slurm.env })).seconds;
    };
    const one = await secondsOn(1);
    speedUp("2,000 rows of 50 ms on 4 tasks", await secondsOn(4), "one task", one, 3.2);
  }).finally(slurm.close);
}
