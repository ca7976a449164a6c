// The licences of the packages that went into the bundles.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Metafile } from "esbuild";

export const LICENSES_FILE = "THIRD-PARTY-LICENSES.txt";

/** Those that ask for nothing but their notice. */
const KNOWN = ["0BSD", "Apache-2.0", "BlueOak-1.0.0", "BSD-2-Clause", "BSD-3-Clause", "ISC", "MIT", "Zlib"];
/** For a package that names its licence and ships no text. */
const STANDARD_TEXTS: Readonly<Record<string, string>> = {
  "Apache-2.0": "../../LICENSE",
  MIT: "licenses/mit.txt",
};
/** Notices that lie elsewhere than at a package's root. */
const INNER_NOTICES: Readonly<Record<string, readonly string[]>> = { pako: ["lib/zlib/README"] };

interface Manifest {
  name: string;
  version: string;
  license?: unknown;
  author?: string | { name: string };
}

const read = (path: string | URL): string => readFileSync(path, "utf8").replace(/\r\n?/g, "\n").trimEnd();
const beside = (path: string): string => read(new URL(path, import.meta.url));

const PACKAGE = /^.*node_modules\/((?:@[^/]+\/)?[^/]+)/;

/**
 * The MCP SDK is published with other packages built in, which its bundler names in comments. Their licences are read
 * from our own copies, which is why ajv-formats is a development dependency.
 */
function builtInto(path: string): string[] {
  const regions = path.endsWith(".mjs") ? read(path).match(/^\/\/#region .*node_modules\/.*/gm) : undefined;
  return regions?.map((region) => `node_modules/${PACKAGE.exec(region)?.[1]}`) ?? [];
}

/** The directories of the packages of which some code is in an output. */
export function bundledPackages(builds: readonly Metafile[]): string[] {
  const directories = builds
    .flatMap(({ outputs }) => Object.values(outputs).flatMap(({ inputs }) => Object.entries(inputs)))
    .flatMap(([path, { bytesInOutput }]) => {
      const directory = bytesInOutput > 0 && PACKAGE.exec(path)?.[0];
      return directory ? [directory, ...builtInto(path)] : [];
    });
  return [...new Set(directories)].sort();
}

function noticeOf(directory: string): { title: string; text: string } {
  const { name, version, license, author } = JSON.parse(read(join(directory, "package.json"))) as Manifest;
  const terms = typeof license === "string" ? license.replace(/[()]/g, "") : "";
  const choices = terms.split(" OR ").map((choice) => choice.split(" AND "));
  if (!choices.some((all) => all.every((id) => KNOWN.includes(id))))
    throw new Error(`${name} ${version} is bundled, and its licence is not a known one: ${JSON.stringify(license)}.`);
  const files = readdirSync(directory).filter((file) => /^(licen[cs]e|copying|notice)([-_.].*)?$/i.test(file));
  const texts = [...files.sort(), ...(INNER_NOTICES[name] ?? [])].map((file) => read(join(directory, file)));
  const title = `${name} ${version} (${terms})`;
  if (files.some((file) => !/^notice/i.test(file))) return { title, text: texts.join("\n\n") };
  const standard = STANDARD_TEXTS[terms];
  if (!standard) throw new Error(`${name} ${version} is bundled, and has no text of its licence, ${terms}.`);
  const holder = (typeof author === "string" ? author : author?.name) ?? `the authors of ${name}`;
  return { title: `${title}, copyright ${holder}`, text: [beside(standard), ...texts].join("\n\n") };
}

/** Each text once, under the packages that have it. Throws for a package whose licence is not known. */
export function licensesOf(directories: readonly string[]): string {
  const titles = new Map([[beside("licenses/zstandard.txt"), new Set(["Zstandard, as WebAssembly (BSD-3-Clause)"])]]);
  for (const { title, text } of directories.map(noticeOf)) titles.set(text, (titles.get(text) ?? new Set()).add(title));
  const rule = "=".repeat(80);
  const sections = [...titles].map(([text, names]) => [rule, ...names, rule, "", text, ""].join("\n"));
  return ["The built files of gto-ts hold code from the following projects.\n", ...sections].join("\n");
}
