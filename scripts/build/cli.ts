// The CLI is cut into parts at each `import()`, so that a command reads and compiles only the code that it runs.
// They lie in one file, from which bin/gto.cjs loads them.
import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { basename, resolve } from "node:path";
import { Script } from "node:vm";
import { build, type Metafile, type Plugin } from "esbuild";
import { BUNDLE, COMPACT, INSTALLED } from "./options.js";
import { sharedName } from "./shared.js";

/** Marks what is not bundled, so that no text in a string is taken for its import. */
const OUTSIDE = "outside:";
const TARGET = `"(?:${OUTSIDE}([^"]+)|\\./([\\w-]+-[A-Z\\d]{8})\\.js)"`;
const STATIC_IMPORT = new RegExp(
  `import ?(?:([\\w$]+),?)?(?:\\{([^}]*)\\}|\\*as ([\\w$]+))?(?: ?from)?${TARGET};?`,
  "g",
);
const DYNAMIC_IMPORT = new RegExp(`import\\(${TARGET}\\)`, "g");
const EXPORTS = /export\{([^}]*)\};\s*$/;

/** An ES module, as esbuild prints it, as a function that returns its exports. V8 caches no modules on Node 20. */
function asFunction(module: string): string {
  const load = (outside: string | undefined, part: string): string =>
    outside ? `require("${outside}")` : `$part("${part}")`;
  const imports: string[] = [];
  const body = module
    .replace(STATIC_IMPORT, (_, byDefault, names, whole, outside, part) => {
      const patterns = [byDefault, whole, names && `{${names.replaceAll(" as ", ":")}}`].filter(Boolean);
      imports.push(...patterns.map((pattern) => `const ${pattern}=${load(outside, part)};`));
      if (patterns.length === 0 && part) imports.push(`${load(outside, part)};`);
      return "";
    })
    .replace(DYNAMIC_IMPORT, (_, outside, part) => `Promise.resolve().then(()=>${load(outside, part)})`)
    .replace(EXPORTS, (_, names: string) => `return{${names.replace(/([\w$]+) as ([\w$]+)/g, "$2:$1")}}`)
    .replaceAll(`("${OUTSIDE}`, '("');
  return `(function(require,$part,bundleUrl){"use strict";${imports.join("")}${body}})\n`;
}

/** A part hands over its exports once, so one that is assigned later would not reach the others. */
function assertConstantExports({ inputs }: Metafile): void {
  for (const [path, { format, imports }] of Object.entries(inputs)) {
    if (format === "esm" && /^export let /m.test(readFileSync(path, "utf8")))
      throw new Error(`${path} has an 'export let', which the CLI's parts cannot share.`);
    const required = imports.find((each) => each.kind === "require-call" && inputs[each.path]?.format === "esm");
    if (required)
      throw new Error(`${path} requires the ES module ${required.path}, which the CLI's parts cannot share.`);
  }
}

const helpWidth: Plugin = {
  name: "help-width",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^string-width$/ }, ({ kind }) =>
      kind === "import-statement" ? { path: resolve("cli/help-width.ts") } : undefined,
    ),
};

const markOutside: Plugin = {
  name: "mark-outside",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^[^.]|\/bundled\// }, ({ path }) => {
      const shared = sharedName(path);
      const target = shared ? `./bundled/${shared}.cjs` : path;
      return shared || isBuiltin(path) || INSTALLED.test(path) ? { path: OUTSIDE + target, external: true } : undefined;
    }),
};

export async function buildCli(file: string): Promise<Metafile> {
  const { outputFiles, metafile } = await build({
    ...BUNDLE,
    ...COMPACT,
    entryPoints: ["cli/main.ts"],
    outdir: "dist",
    format: "esm",
    splitting: true,
    supported: { "import-meta": false },
    write: false,
    plugins: [...BUNDLE.plugins, helpWidth, markOutside],
  });
  assertConstantExports(metafile);
  const parts = outputFiles.map(({ path, text }): [string, Buffer] => {
    const source = asFunction(text);
    // An import or export that was missed is a syntax error here.
    new Script(source, { filename: path });
    return [basename(path, ".js"), Buffer.from(source)];
  });
  const body = Buffer.concat(parts.map(([, bytes]) => bytes));
  const sizes = Object.fromEntries(parts.map(([name, bytes]) => [name, bytes.length]));
  const index = Buffer.from(`${JSON.stringify({ build: hash("sha256", body).slice(0, 12), sizes })}\n`);
  writeFileSync(file, Buffer.concat([Buffer.from(String(index.length).padStart(8)), index, body]));
  return metafile;
}
