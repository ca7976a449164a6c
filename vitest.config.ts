import { spawnSync } from "node:child_process";
import { delimiter, dirname } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** A version manager's shim takes ten times as long to start as Python does, and the tests start hundreds of workers. */
function pathWithoutShim(): string {
  const python = spawnSync("python3", ["-c", "import sys; print(sys.executable, end='')"]).stdout?.toString();
  const directories = (process.env.PATH ?? "").split(delimiter);
  return directories
    .flatMap((each) => (python && /shims$/.test(each) ? [dirname(python), each] : each))
    .join(delimiter);
}

/** Vitest starts with the largest files. These are small and slow, and would be left running alone at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const slow = /manual|simulation|rebuild|on-slurm/;
    const isSlow = ({ moduleId }: TestSpecification): number => Number(slow.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  logLevel: "error",
  test: {
    include: ["tests/**/*.test.ts"],
    setupFiles: ["tests/support/launcher.ts"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    // Loading the source and the SDKs again for each file would take a tenth of the time.
    isolate: false,
    // A worker's heap is large and mostly lasting, so collecting it less often, and on one thread, is far cheaper.
    execArgv: [
      "--initial-old-space-size=1024",
      "--min-semi-space-size=16",
      "--no-memory-reducer",
      "--no-flush-bytecode",
      "--single-threaded-gc",
    ],
    env: {
      PATH: pathWithoutShim(),
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    },
    // GitHub's parser imports JSON in a way that only bundlers accept.
    server: { deps: { inline: [/@actions\/(workflow-parser|expressions)/] } },
  },
});
