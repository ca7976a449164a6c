import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { ZSTD_BINARY } from "./options.js";
import { pointLibraryAtShared } from "./shared.js";

const LIBRARY = "dist/lib";

/** Most declarations are of what no program can import, and each takes a block on disk. */
function removeUnreachableTypes(): void {
  const entries = Object.values(manifest.exports).flatMap((each) => (typeof each === "string" ? [] : join(each.types)));
  const reachable = new Set(entries);
  for (const file of reachable)
    for (const [, path] of readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]+)\.js"/g))
      reachable.add(join(dirname(file), `${path}.d.ts`));
  for (const name of readdirSync(LIBRARY, { recursive: true, encoding: "utf8" }))
    if (name.endsWith(".d.ts") && !reachable.has(join(LIBRARY, name))) rmSync(join(LIBRARY, name));
}

export async function buildLibrary(): Promise<void> {
  const tsc = ["node_modules/typescript/bin/tsc", "-p", "tsconfig.lib.json"];
  const [status] = await once(spawn(process.execPath, tsc, { stdio: "inherit" }), "exit");
  if (status !== 0) throw new Error("The library does not compile.");
  writeFileSync(`${LIBRARY}/store/codec/zstd-binary.js`, ZSTD_BINARY);
  pointLibraryAtShared();
  removeUnreachableTypes();
}
