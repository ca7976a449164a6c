// Replays the recorded GTO sessions in the directory given, and fails on any difference but the intended one.
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import pMap from "p-map";

/** GTO's overview table cuts every version to seven characters, as if it were a commit's hash. We print it whole. */
const INTENDED = ['random-2.json step 23: gto show --plain --vs -1\n  $.2: expected "rf v10.10.", got "rf v10.10.0"\n'];

const directory = resolve(process.argv[2] ?? "../shared/conformance");

function replay(file: string): Promise<string> {
  const args = [
    join(directory, "replay.mjs"),
    join(directory, "cases", file),
    "--",
    process.execPath,
    resolve("bin/gto.cjs"),
  ];
  return new Promise((done) => execFile(process.execPath, args, (_, stdout, stderr) => done(stdout + stderr)));
}

const outputs = await pMap(readdirSync(join(directory, "cases")), replay, { concurrency: availableParallelism() });
const totals = outputs.map((output) => /^conformance: (\d+) passed, \d+ failed\n$/m.exec(output));
const faults = outputs.map((output, index) => output.replace(totals[index]?.[0] ?? "", "")).join("");
const unexpected = INTENDED.reduce((text, intended) => text.replace(intended, ""), faults);
const passed = totals.reduce((count, total) => count + Number(total?.[1] ?? 0), 0);
const differing = INTENDED.filter((intended) => faults.includes(intended)).length;
console.log(`${unexpected}Conformance: ${passed} steps match GTO, and ${differing} differs on purpose.`);
process.exitCode = unexpected || passed === 0 || totals.includes(null) ? 1 : 0;
