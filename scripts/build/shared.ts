// Each file of src/base/bundled names what is used of a large package. That much of it is built into one file of
// dist/bundled, which the CLI and the library share, so the package need not be installed.
import { readdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { build, type Metafile } from "esbuild";
import { COMMON_JS } from "./options.js";

const NAMES = readdirSync("src/base/bundled").map((file) => basename(file, ".ts"));

/** Which of them an import names, if any. */
export function sharedName(path: string): string | undefined {
  return /^\..*\/bundled\/([\w-]+)\.js$/.exec(path)?.[1];
}

export function buildShared(): Promise<Metafile[]> {
  return Promise.all(
    NAMES.map(async (name) => {
      const { metafile } = await build({
        ...COMMON_JS,
        entryPoints: [`src/base/bundled/${name}.ts`],
        outfile: `dist/bundled/${name}.cjs`,
        minifyIdentifiers: true,
        keepNames: true,
        // Only from its ES modules can the S3 commands that are not used be left out.
        mainFields: name === "aws" ? ["module", "main"] : undefined,
      });
      return metafile;
    }),
  );
}

/** Replaces what `tsc` made of those files. */
export function pointLibraryAtShared(): void {
  for (const name of NAMES)
    writeFileSync(`dist/lib/base/bundled/${name}.js`, `export * from "../../../bundled/${name}.cjs";\n`);
}
