// TypeScript modules of the user's: finding what they import, and getting them to run on any Node.
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { BuildOptions, Loader, Plugin } from "esbuild";
import { GtoError, messageOf } from "../../base/errors.js";
import type * as ModuleHost from "./module-host.js";

const LOADERS: Record<string, Loader> = { ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx", ".jsx": "jsx" };
const COMMON = {
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20",
  write: false,
  logLevel: "silent",
  mainFields: ["main"],
  conditions: [],
} satisfies BuildOptions;

/** A real ES module of this package, which threads can load and which can `import()`. */
export function moduleHostPath(): string {
  return createRequire(import.meta.url).resolve("#module-host");
}

/**
 * Leaves packages out, by their full path so that the bundle can lie anywhere. Where gto-ts or zod is not installed
 * beside the module, as with a global installation, ours are used.
 */
const packagesOutside: Plugin = {
  name: "packages-outside",
  setup(build) {
    const ownRoot = dirname(createRequire(import.meta.url).resolve("gto-ts/package.json"));
    build.onResolve({ filter: /./ }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData || kind === "entry-point") return undefined;
      const attempt = (from: string) =>
        build.resolve(path.replace(/^file:\/\//, ""), { kind, resolveDir: from, pluginData: true });
      let found = await attempt(resolveDir);
      if (found.errors.length > 0 && /^(gto-ts|zod)(\/|$)/.test(path)) found = await attempt(ownRoot);
      // What cannot be found fails if it is ever imported, as it would without us.
      if (found.errors.length > 0 || found.external)
        return /^\.\.?\//.test(path) ? { errors: found.errors } : { path, external: true };
      const isPackage =
        /[\\/]node_modules[\\/]/.test(found.path) ||
        ["dist", "src"].some((part) => found.path.startsWith(resolve(ownRoot, part)));
      return isPackage
        ? { path: kind === "require-call" ? found.path : pathToFileURL(found.path).href, external: true }
        : { path: found.path };
    });
  },
};

async function build(entry: string, options: BuildOptions): Promise<{ code: string; inputs: string[] }> {
  const esbuild = await import("esbuild");
  const root = dirname(entry);
  try {
    const result = await esbuild.build({
      ...COMMON,
      ...options,
      entryPoints: [entry],
      absWorkingDir: root,
      metafile: true,
      plugins: [packagesOutside, ...(options.plugins ?? [])],
    });
    return {
      code: result.outputFiles?.[0]?.text ?? "",
      inputs: Object.keys(result.metafile.inputs).map((input) => resolve(root, input.replace(/ with \{.*\}$/, ""))),
    };
  } catch (error) {
    // Callers take a file that does not compile for one without imports, so esbuild's own failure must not pass for that.
    if (!(error instanceof Error && "errors" in error)) {
      throw new GtoError(
        "missing_dependency",
        `Finding what ${entry} imports needs esbuild, which cannot run here: ${messageOf(error).split("\n")[0]}`,
        { hint: "Run 'npm rebuild esbuild', or install gto-ts without --omit=optional.", cause: error },
      );
    }
    throw new GtoError(
      "chain_failed",
      `${entry} cannot be compiled: ${messageOf(error).replace(/^Build failed.*\n/, "")}`,
      { cause: error },
    );
  }
}

/** The module and every local file that it imports. None of them is run. */
export async function localImportsOf(entry: string): Promise<string[]> {
  return (await build(entry, {})).inputs;
}

/** Writes the module and its local imports as one file of JavaScript, in which each keeps its own `import.meta.url`. */
export async function bundleModule(entry: string, target: string): Promise<void> {
  const ownLocation: Plugin = {
    name: "own-location",
    setup({ onLoad, esbuild }) {
      onLoad({ filter: /\.[cm]?[jt]sx?$/ }, async ({ path }) => {
        const meta = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
        const define = Object.fromEntries(
          Object.entries(meta).map(([key, value]) => [`import.meta.${key}`, JSON.stringify(value)]),
        );
        const { code } = await esbuild.transform(readFileSync(path), {
          define,
          loader: LOADERS[extname(path)] ?? "js",
          sourcefile: path,
        });
        return { contents: code };
      });
    },
  };
  const js = `import { createRequire as gtoCreateRequire } from "node:module"; const require = gtoCreateRequire(${JSON.stringify(entry)});`;
  writeFileSync(target, (await build(entry, { plugins: [ownLocation], banner: { js } })).code);
}

export function importBundle(path: string): Promise<Record<string, unknown>> {
  return (createRequire(import.meta.url)(moduleHostPath()) as typeof ModuleHost).importFile(path);
}
