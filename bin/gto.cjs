#!/usr/bin/env node
// Starts the bundled CLI from V8's code cache, which saves parsing it on every run.
const { readFileSync, renameSync, rmSync, writeFileSync } = require("node:fs");
const { createRequire, wrap } = require("node:module");
const { join } = require("node:path");
const { Script } = require("node:vm");

const bundle = join(__dirname, "..", "dist", "cli.cjs");
const source = readFileSync(bundle, "latin1");
// V8 checks only the length of the source, so the name carries the build's hash, which is the bundle's last line.
const cache = `${bundle}.${source.trimEnd().slice(-12)}-${process.version}-${process.arch}.cache`;

let cachedData;
try {
  cachedData = readFileSync(cache);
} catch {
  // The first run with this Node makes it.
}
const script = new Script(wrap(source), { filename: bundle, cachedData });
if (!cachedData || script.cachedDataRejected) {
  process.once("exit", () => {
    const temporary = `${cache}.${process.pid}`;
    try {
      writeFileSync(temporary, "");
      try {
        writeFileSync(temporary, script.createCachedData(), { flush: true });
        renameSync(temporary, cache);
      } finally {
        rmSync(temporary, { force: true });
      }
    } catch {
      // A read-only installation merely starts more slowly.
    }
  });
}
script.runInThisContext()({}, createRequire(bundle), {}, bundle, join(bundle, ".."));
