// Each option is named here, so that none that forces, overrides, pushes or follows links can be passed through.
import * as z from "zod";
import type { Json } from "../../../src/base/json.js";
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
    "new. If the data, metrics, parameters and parents are all unchanged, no version is made. It may add the path to " +
    "artifacts.yaml and .gitignore. Nothing is pushed.",
  annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: false },
  input: {
    name: z.string().max(1000).describe("The artifact's name, such as 'weather'"),
    path: z
      .string()
      .max(4096)
      .optional()
      .describe("From the repository's root. Default: the artifact's annotated path"),
    message: z.string().optional(),
    metrics: z.object({}).catchall(z.number()).optional().describe('Such as {"auc": 0.91}'),
    params: z.looseObject({}).optional().describe('Such as {"rate": 0.001, "optimizer": "adam"}'),
    parents: z.array(z.string()).optional().describe("The versions that it was made from, such as 'features#prod'"),
    dry_run: DRY_RUN,
  },
  output: { ...CHANGE, unchanged: z.boolean().describe("True if the latest version had this data already") },
  async run({ name, path, message, metrics, params, parents, dry_run: dryRun }, { registry, signal }) {
    const options = { name, path, message, metrics, params: params as Record<string, Json>, parents, dryRun, signal };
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
    const change = await registry.assign({ name, version, stage, dryRun, signal });
    return { version: `${name}@${version}`, stage, ...summaryOf(change) };
  },
});
