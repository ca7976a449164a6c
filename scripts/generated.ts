// The files that are generated from the source and committed. A test fails when they have drifted.

import * as z from "zod/mini";
import { GROUPS } from "../cli/commands/index.js";
import { commandHelp, generalHelp } from "../cli/help.js";
import { entrySchema } from "../src/config/annotation-file.js";
import {
  commandChainSchema,
  execStepSchema,
  moduleChainSchema,
  sqlStepSchema,
  stepChainSchema,
} from "../src/config/chain-declaration.js";
import { clusterSchema } from "../src/config/cluster-settings.js";
import { JSON_FORMS, optional, SCALAR } from "../src/config/fields.js";
import { layeredRemoteSchema, projectSchema, ruleSchema, singleRemoteSchema } from "../src/config/project-file.js";
import { retainSchema } from "../src/config/retention.js";
import { tableSchema } from "../src/config/table-schema.js";

/** The readers check each alternative by itself, for better messages. Here they are put together. */
const cluster = optional(z.union([z.string(), clusterSchema]));
const steps = optional(z.array(z.union([z.extend(execStepSchema, { cluster }), sqlStepSchema])));
const entry = z.nullable(
  z.extend(entrySchema, {
    table: optional(tableSchema),
    retain: z.optional(retainSchema),
    chain: z.optional(
      z.union([moduleChainSchema, z.extend(commandChainSchema, { cluster }), z.extend(stepChainSchema, { steps })]),
    ),
  }),
);
const project = z.extend(projectSchema, {
  remotes: optional(z.record(z.string(), z.union([z.string(), singleRemoteSchema, layeredRemoteSchema]))),
  policy: optional(z.record(z.string(), z.nullable(z.union([ruleSchema, z.array(ruleSchema)])))),
  clusters: optional(z.record(z.string(), z.nullable(clusterSchema))),
});

function jsonSchema(title: string, schema: z.ZodMiniType): string {
  const generated = z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema: node }) {
      delete node.propertyNames;
      const form = JSON_FORMS.get(zodSchema);
      if (form) for (const key of Object.keys(node)) delete node[key];
      // Whatever YAML takes a scalar for, it is read as the text that was typed.
      Object.assign(node, form ?? (node.type === "string" && !node.enum ? SCALAR : {}));
    },
  });
  return `${JSON.stringify({ ...generated, title, type: ["object", "null"], patternProperties: { "^(_|\\.[^:]*$)": {} } }, null, 2)}\n`;
}

async function cliReference(): Promise<string> {
  const blocks = [
    "# CLI reference",
    "Generated from the help by `npm run generate`. The program is installed as `gto`, and as `gto-ts` for machines that also have Python GTO.",
    "Results go to standard output; progress, warnings and errors go to standard error. The exit status is 0 when done, 1 when refused or failed, " +
      "2 for wrong usage, and 130 after Ctrl-C. An error starts with its [stable code](library.md#errors), as in `error[not_found]:`. " +
      'With `--json`, the last line of standard error repeats it as one object: `{"error": {"code", "message", "hint"}}`.',
    `\`\`\`text\n${await generalHelp()}\n\`\`\``,
  ];
  for (const [group, commands] of Object.entries(GROUPS)) {
    blocks.push(`## ${group}`);
    for (const [name, load] of Object.entries(commands))
      blocks.push(`### ${name}`, `\`\`\`text\n${await commandHelp(name, (await load()).default)}\n\`\`\``);
  }
  return `${blocks.join("\n\n")}\n`;
}

export async function generatedFiles(): Promise<Record<string, string>> {
  return {
    "docs/cli.md": await cliReference(),
    "schemas/artifacts.schema.json": jsonSchema("artifacts.yaml of gto-ts", z.record(z.string(), entry)),
    "schemas/gto.schema.json": jsonSchema("gto.yaml of gto-ts", project),
  };
}
