import type { BuildOptions, Plugin } from "esbuild";
import { zstdBinary } from "../../src/store/codec/zstd-binary.js";

/** What takes the place of src/store/codec/zstd-binary.ts in all that is built. */
export const ZSTD_BINARY = `export function zstdBinary() { return Buffer.from("${Buffer.from(zstdBinary()).toString("base64")}", "base64"); }\n`;

export const inlineZstd: Plugin = {
  name: "inline-zstd",
  setup: (bundler) => bundler.onLoad({ filter: /zstd-binary\.ts$/ }, () => ({ contents: ZSTD_BINARY })),
};

export const BUNDLE = {
  bundle: true,
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
  metafile: true,
  plugins: [inlineZstd],
} satisfies BuildOptions;

/** Names are kept: errors are told apart by them, and a traceback shows them. */
export const COMPACT = {
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: "none",
  define: { "import.meta.url": "bundleUrl" },
} satisfies BuildOptions;

export const COMMON_JS = {
  ...BUNDLE,
  ...COMPACT,
  format: "cjs",
  supported: { "dynamic-import": false },
  banner: { js: '"use strict";const bundleUrl=require("node:url").pathToFileURL(__filename).href;' },
} satisfies BuildOptions;

/** What no bundle can hold, since it runs programs or threads from its own files. */
export const INSTALLED = /^(@duckdb\/.*|esbuild|tinypool)$/;
