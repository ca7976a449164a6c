// Each option is named here, so that none that forces, overrides, pushes or follows links can be passed through.
import * as z from "zod";
import { GtoError } from "../../../src/base/errors.js";
import type { Change } from "../../../src/index.js";
import { defineTool, SPEC, VERSION } from "../tool.js";

const DRY_RUN = z.boolean().default(false).describe("Say what would be done, and change nothing");
const CHANGE = {
  version: VERSION,
  tags: z.array(z.string()).describe("The Git tags that were made"),
  pushed: z.boolean(),
  dry_run: z.boolean(),
};

function summaryOf({ created, pushed, dry_run }: Change): Record<string, unknown> {
  return { tags: created.map(({ tag }) => tag), pushed, dry_run };
}

export const snapshot = defineTool({
  title: "Make a version",
  description:
    "Store a file or directory of the repository's work tree as the next version of an artifact, which is made if it is " +
    "new. Unchanged data makes no version. It may add the path to artifacts.yaml and .gitignore. Nothing is pushed.",
  annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: false },
  input: {
    name: z.string().max(1000).describe("The artifact's name, such as 'weather'"),
    path: z
      .string()
      .max(4096)
      .optional()
      .describe("From the repository's root. Default: the artifact's annotated path"),
    message: z.string().optional(),
    metrics: z.record(z.string(), z.number()).optional(),
    params: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
    parents: z.array(z.string()).optional().describe("The versions that it was made from, such as 'features#prod'"),
    dry_run: DRY_RUN,
  },
  output: { ...CHANGE, unchanged: z.boolean().describe("True if the latest version had this data already") },
  async run({ name, path, message, metrics, params, parents, dry_run: dryRun }, { registry, signal }) {
    const options = { name, path, message, metrics, params, parents, dryRun, signal };
    const made = await (await registry()).snapshot({ ...options, confined: true });
    const { unchanged, files, size, added, changed, removed } = made;
    return { version: `${name}@${made.version}`, unchanged, files, size, added, changed, removed, ...summaryOf(made) };
  },
});

export const assignStage = defineTool({
  title: "Assign a stage",
  description:
    "Give a stage, such as staging or prod, to an existing version, which takes it from its present holder. The " +
    "repository's promotion rules apply, and cannot be overridden. In a clone the tag stays local; if the server was " +
    "given a repository's URL, it is pushed at once, and may start a deployment.",
  annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: true, openWorldHint: true },
  input: { spec: SPEC, stage: z.string().max(1000), dry_run: DRY_RUN },
  output: CHANGE,
  async run({ spec, stage, dry_run: dryRun }, call) {
    const [registry, { signal }] = [await call.registry(), call];
    const { name, version } = await registry.resolve({ spec, signal });
    const change = await registry.assign({ name, version, stage, dryRun, signal }).catch((error: GtoError) => {
      if (!/--(force|override)/.test(error.hint ?? "")) throw error;
      throw new GtoError(error.code, error.message, { hint: "This server cannot force or override. Tell the user." });
    });
    return { version: `${name}@${version}`, stage, ...summaryOf(change) };
  },
});
