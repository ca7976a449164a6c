import { rmSync } from "node:fs";
import { join } from "node:path";
import { compete, GTO, inScratch, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, ratio } from "./results.js";

const ARTIFACTS = 100;
const STAGES = ["dev", "staging", "prod"];
const FORMAT = "--format=%(refname) %(object) %(taggerdate:raw)";

/** Half registrations and half assignments, over 100 artifacts, with the refs packed as after a clone. */
export function createRegistry(directory: string, tags: number): string {
  const commands = [];
  for (let step = 1; step <= tags / 2 / ARTIFACTS; step++) {
    const stamp = `Bench <bench@example.com> ${1_600_000_000 + step} +0000`;
    commands.push(`commit refs/heads/history\nmark :${step}\ncommitter ${stamp}\ndata 4\nstep\n`);
    for (let artifact = 0; artifact < ARTIFACTS; artifact++) {
      for (const tag of [`model-${artifact}@v1.${step}.0`, `model-${artifact}#${STAGES[step % 3]}#${step}`]) {
        commands.push(`tag ${tag}\nfrom :${step}\ntagger ${stamp}\ndata ${tag.length}\n${tag}\n`);
      }
    }
  }
  run(newRepository(directory), ["git", "fast-import", "--quiet"], { input: commands.join("") });
  run(directory, ["git", "pack-refs", "--all"]);
  return directory;
}

export function benchRegistry(): Promise<void> {
  heading("Registry");
  return inScratch(async (scratch) => {
    for (const [tags, showLimit] of [
      [10_000, 2.5],
      [100_000, 2],
    ] as const) {
      const cwd = createRegistry(join(scratch, String(tags)), tags);
      const size = `${tags.toLocaleString("en")} tags`;
      const { node, someRefs, allRefs, lookup, cold, show, assign } = await compete(tags > 10_000 ? 7 : 15, {
        node: () => measure(cwd, [process.execPath, "-e", "0"]),
        someRefs: () => measure(cwd, ["git", "for-each-ref", FORMAT, "refs/tags/model-7@*", "refs/tags/model-7#*"]),
        allRefs: () => measure(cwd, ["git", "for-each-ref", FORMAT, "refs/tags"]),
        lookup: () => measure(cwd, [...GTO, "show", "model-7#prod", "--ref"]),
        show: () => measure(cwd, [...GTO, "show"]),
        cold: () => {
          rmSync(join(cwd, ".git/gto/cache"), { recursive: true, force: true });
          return measure(cwd, [...GTO, "show"]);
        },
        assign: (round) =>
          measure(cwd, [...GTO, "assign", "model-8", "--version", `v1.${round + 1}.0`, "--stage", "prod"]),
      });
      ratio(`\`show 'name#prod' --ref\`, ${size}`, lookup.seconds, "floor", node.seconds + someRefs.seconds, 3);
      ratio(`\`show\`, ${size}`, show.seconds, "floor", node.seconds + allRefs.seconds, showLimit);
      ratio("The same, with its cache deleted", cold.seconds, "floor", node.seconds + allRefs.seconds, showLimit);
      if (tags > 10_000) peakMemory(`\`show\`, ${size}`, 400, show, cold);
      else ratio(`\`assign\`, ${size}`, assign.seconds, "our lookup", lookup.seconds, 2);
    }
  });
}
