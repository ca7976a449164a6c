// Fails when an import points the wrong way, or when src/ reaches for the process that it runs in.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const CORE = [
  "src/base",
  "src/registry",
  "src/git",
  "src/config",
  "src/store",
  "src/snapshot",
  "src/chain",
  "src/report",
];

/** What each part may import, besides itself. */
const ALLOWED: Record<string, readonly string[]> = {
  "src/base": [],
  "src/registry": ["src/base"],
  "src/config": ["src/base", "src/registry"],
  "src/git": ["src/base", "src/registry"],
  "src/store": ["src/base"],
  "src/snapshot": ["src/base", "src/store"],
  "src/chain": ["src/base", "src/registry", "src/config", "src/store", "src/snapshot"],
  "src/report": ["src/base", "src/registry", "src/config"],
  "src/operations": CORE,
  "src/typed": [...CORE, "src/operations"],
  src: [...CORE, "src/operations", "src/typed"],
  cli: ["src", "src/base", "src/operations", "package.json"],
  action: ["cli", "src", "src/base", "src/operations"],
};

/** The parts of src/base that do no I/O, and so may be used by the pure core. */
const PURE_BASE = /^src\/base\/(collections|errors|json|wording)\.js$/;
const AMBIENT = /\bprocess\.(env|cwd|exit|stdout|stderr|argv)\b|\bDate\.now\b|\bnew Date\(\)/;
/** The file that reads the process for everyone else. */
const HOST = "src/base/host.ts";

function partOf(file: string): string {
  const [top = "", second, third] = file.split("/");
  return top === "src" && third ? `src/${second}` : top;
}

function faultsIn(file: string): string[] {
  const source = readFileSync(file, "utf8");
  const part = partOf(file);
  const faults: string[] = [];
  for (const [, specifier = ""] of source.matchAll(/(?:\bfrom |\bimport\(|^import )"([^"]+)"/gm)) {
    const target = specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : undefined;
    const crosses = target && partOf(target) !== part && !ALLOWED[part]?.includes(partOf(target));
    const impure =
      part === "src/registry" &&
      (specifier.startsWith("node:") || (target?.startsWith("src/base") && !PURE_BASE.test(target)));
    if (crosses || impure) faults.push(`${file} must not import ${specifier}`);
  }
  const ambient = file.startsWith("src/") && file !== HOST && AMBIENT.exec(source);
  return ambient ? [...faults, `${file} must take ${ambient[0]} from its Host`] : faults;
}

const files = ["src", "cli", "action"].flatMap((top) =>
  readdirSync(top, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => `${top}/${name.replaceAll("\\", "/")}`),
);
const faults = files.flatMap(faultsIn);
console.log(faults.length > 0 ? faults.join("\n") : `The imports of ${files.length} files point the right way.`);
process.exitCode = faults.length > 0 ? 1 : 0;
