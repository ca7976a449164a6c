import { expect, test } from "vitest";
import { parseQueue, verdictOn } from "../../../src/chain/cluster/slurm-queue.js";
import { argumentsOf, clustersOf, environmentOf } from "../../../src/chain/cluster/slurm-script.js";
import { checkStepCluster } from "../../../src/config/cluster-settings.js";
import { parseProjectFile } from "../../../src/config/project-file.js";

const read = (keys) => parseProjectFile(Buffer.from(`clusters:\n  gpu: {${keys}}\n`)).clusters.get("gpu");
const ARRAY = { name: "gto-a-1", directory: "/logs/100%a", tasks: [[0], [1], [2]], atOnce: 2 };
const asked = (...settings) => argumentsOf(ARRAY, { settings }).slice(4, -6);

test.each([
  ["partition: 007, account: a b, cpus: 4", ["--partition=007", "--account=a b", "--cpus-per-task=4"]],
  ["memory: 1.5G, time: 1h30m", ["--mem=1536M", "--time=90"]],
  ["memory: 16 GiB, time: 1-12:00:00", ["--mem=16384M", "--time=2160"]],
  ["memory: 500mb, time: 00:00:30", ["--mem=500M", "--time=1"]],
  ["gpus: 'a100:2', time: 2-6", ["--gpus-per-node=a100:2", "--time=3240"]],
  ["options: [--qos high, -C a100, '--comment=a -b']", ["--qos=high", "-Ca100", "--comment=a -b"]],
  [
    `options: ['--constraint="a|b"', "-C 'a&b'", '--comment="a" "b"']`,
    ["--constraint=a|b", "-Ca&b", '--comment="a" "b"'],
  ],
  ["options: --wait-all-nodes=1, gpus: 0, time: ", ["--wait-all-nodes=1"]],
])("%s", (keys, expected) => expect(asked(read(keys))).toEqual(expected));

test.each([
  ["memory: 16", /gto.yaml:2: clusters.gpu.memory: expected a size with its unit/],
  ["time: 30", /expected a duration/],
  ["time: '10:00'", /expected a duration/],
  ["time: 0m", /expected a duration/],
  ["cpu: 2", /clusters.gpu.cpu: unknown key/],
  ["options: [--qos, high]", /options\[1\]: expected an option with its value/],
  ["options: --exclusive --qos=high", /one option an item/],
  ["options: --arr=0-3", /--arr cannot be set/],
  ["options: -W", /-W cannot be set/],
])("%s is refused", (keys, message) => expect(() => read(keys)).toThrow(message));

test("a program's settings are held to the same rules", () => {
  expect(asked(checkStepCluster({ cpus: 2, gpus: 1 }))).toEqual(["--cpus-per-task=2", "--gpus-per-node=1"]);
  expect(() => checkStepCluster({ time: 30 })).toThrow("'cluster.time': expected a duration");
  expect(() => checkStepCluster({ gpu: 1 })).toThrow("'cluster' has no key 'gpu'");
});

test("a step's settings override the named ones, options included", () => {
  const named = { partition: "gpu", gpus: 2, options: "--time=5" };
  expect(asked(named, { gpus: 0, time: "1h" })).toEqual(["--partition=gpu", "--time=5", "--time=60"]);
  expect(argumentsOf(ARRAY, { settings: [] })).toEqual(
    expect.arrayContaining(["--output=/logs/100%%a/%a.log", "--array=0-2%2"]),
  );
});

test.each(["--nodes=2", "-N 2", "--ntasks-per-node=4"])("%s is not cut down to one process", (options) => {
  expect(argumentsOf(ARRAY, { settings: [{ options }] })).not.toContain("--ntasks=1");
  expect(argumentsOf(ARRAY, { settings: [{ options: "--gpus-per-task=1" }] })).toContain("--ntasks=1");
});

test("a site's defaults reach Slurm, and another job's variables do not", () => {
  const kept = { PATH: "/bin", SLURM_CONF: "c", SBATCH_ACCOUNT: "lab" };
  const outer = { SLURM_JOB_ID: "7", SLURM_MEM_PER_CPU: "9", CUDA_VISIBLE_DEVICES: "3", SBATCH_GRES: "gpu:8" };
  expect(environmentOf({ ...kept, ...outer }, [{ gpus: 0 }])).toEqual(kept);
  expect(clustersOf(["-Mfar"], { SLURM_CLUSTERS: "near" })).toBe("far");
  expect(clustersOf([], { SLURM_CLUSTERS: "near" })).toBe("near");
});

test.each([
  ["PENDING|a|ReqNodeNotAvail, UnavailableNodes:n[1-2]", undefined, "waiting"],
  ["PENDING|a|QOSMaxJobsPerUserLimit", undefined, "waiting"],
  ["PENDING|a|QOSMaxWallDurationPerJobLimit", undefined, "impossible"],
  ["PENDING|a|PartitionTimeLimit", undefined, "impossible"],
  ["PENDING|a,b|PartitionTimeLimit", undefined, "waiting"],
  ["PENDING|a|launch failed requeued held", undefined, "held"],
  ["SUSPENDED|a|None", undefined, "running"],
  ["TIMEOUT|a|TimeLimit", 1, "lost"],
  ["OUT_OF_MEMORY|a|OutOfMemory", 1, "lost"],
  ["PREEMPTED|a|None", 1, "lost"],
  ["FAILED|a|NonZeroExitCode", 137, "lost"],
  ["FAILED|a|JobLaunchFailure", undefined, "lost"],
  ["FAILED|a|NonZeroExitCode", 1, "failed"],
])("%s with status %s is %s", (line, status, phase) => {
  expect(verdictOn(parseQueue(`CLUSTER: far\ngto|gto-a-1|12|0|${line}\n`)[0], status).phase).toBe(phase);
});
