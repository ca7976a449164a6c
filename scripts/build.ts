// Builds dist/: the library with its declarations, the CLI, the packages that both share, and the code that worker
// threads load. Also builds the Action's single file, and gathers the licences of all that was bundled.
import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { build, type Metafile, type Plugin } from "esbuild";
import { buildCli } from "./build/cli.js";
import { buildLibrary } from "./build/library.js";
import { bundledPackages, LICENSES_FILE, licensesOf } from "./build/licenses.js";
import { BUNDLE, COMMON_JS, INSTALLED } from "./build/options.js";
import { buildShared, sharedName } from "./build/shared.js";

const ACTION = "action/dist/main.cjs";

/** It takes in the shared files as they were built, so it reaches the clouds with the same code as the CLI. */
async function buildAction(shared: Promise<unknown>): Promise<Metafile> {
  const fromShared: Plugin = {
    name: "from-shared",
    setup(bundler) {
      bundler.onResolve({ filter: INSTALLED }, () => ({ external: true }));
      bundler.onResolve({ filter: /\/bundled\// }, async ({ path }) => {
        const name = sharedName(path);
        await shared;
        return name ? { path: resolve(`dist/bundled/${name}.cjs`) } : undefined;
      });
    },
  };
  const plugins = [...BUNDLE.plugins, fromShared];
  return (await build({ ...COMMON_JS, entryPoints: ["action/main.ts"], outfile: ACTION, plugins })).metafile;
}

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist");
const sharing = buildShared();
const [shared, action, cli, worker] = await Promise.all([
  sharing,
  buildAction(sharing),
  buildCli("dist/cli.parts"),
  build({ ...BUNDLE, format: "esm", entryPoints: ["src/files/file-worker.ts"], outfile: "dist/file-worker.js" }),
  buildLibrary(),
]);
writeFileSync(LICENSES_FILE, licensesOf(bundledPackages([...shared, action, cli, worker.metafile])));
// `gto init --workflow` copies this file alone into a repository.
appendFileSync(ACTION, `${licensesOf(bundledPackages([...shared, action])).replace(/^/gm, "// ")}\n`);
// The package has it only to be copied.
writeFileSync("dist/action.cjs.gz", gzipSync(readFileSync(ACTION), { level: 3 }));
