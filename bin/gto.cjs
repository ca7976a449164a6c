#!/usr/bin/env node
// Starts the CLI. Its code lies in parts, each of which is read when it is first needed, along with what V8 compiled
// from it on an earlier run.
const { accessSync, constants, openSync, readSync, renameSync, rmSync, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { dirname, join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");

/**
 * The parts and their caches have one layout: the index's length in 8 characters, the index as JSON, and the entries.
 * The file stays open, so a command that runs through an upgrade goes on with its own build.
 */
function openParts(path) {
  const file = openSync(path, "r");
  const read = (position, length) => {
    const bytes = Buffer.allocUnsafeSlow(length);
    if (readSync(file, bytes, 0, length, position) !== length) throw new Error(`${path} is cut short.`);
    return bytes;
  };
  const length = Number(read(0, 8).toString());
  const { build, sizes } = JSON.parse(read(8, length).toString());
  const starts = new Map();
  let end = 8 + length;
  for (const name in sizes) {
    starts.set(name, end);
    end += sizes[name];
  }
  read(end - 1, 1);
  return { build, names: Object.keys(sizes), read: (name) => sizes[name] && read(starts.get(name), sizes[name]) };
}

const path = join(__dirname, "..", "dist", "cli.parts");
const sources = openParts(path);
/** V8 takes a cache only under the flags that made it. `node:v8` tells which those are, but is slow to load. */
let mayHaveFlags = process.execArgv.length > 0 || Boolean(process.env.NODE_OPTIONS);
const caches = new Map();

function currentCache() {
  const flags = mayHaveFlags ? `-${require("node:v8").cachedDataVersionTag()}` : "";
  if (!caches.has(flags)) {
    // Of the source, V8 checks only the length, so the name carries the build's hash.
    const file = `${path}.${sources.build}-${process.version}-${process.arch}${flags}.cache`;
    caches.set(flags, { file, saved: attempt(() => openParts(file)), added: new Map() });
  }
  return caches.get(flags);
}

/** A cache that is missing or cannot be written, as in a read-only installation, merely makes for a slower start. */
function attempt(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function compile(name) {
  const [source, filename] = [sources.read(name).toString(), `${path}/${name}`];
  const cache = currentCache();
  const cachedData = attempt(() => cache.saved?.read(name));
  const cached = cachedData && new Script(source, { filename, cachedData });
  if (cached && !cached.cachedDataRejected) return cached;
  if (!attempt(() => accessSync(dirname(path), constants.W_OK) ?? true)) return new Script(source, { filename });
  // Every function is compiled, so that the cache suits each command, whichever came first. With another last
  // character, V8 does not hand back what it has made of a text whose cache it rejected.
  const { setFlagsFromString } = require("node:v8");
  setFlagsFromString("--no-lazy");
  const script = new Script(`${source.slice(0, -1)} `, { filename });
  setFlagsFromString("--lazy");
  if (cache.added.size === 0) process.once("exit", () => attempt(() => save(cache)));
  cache.added.set(name, script.createCachedData());
  return script;
}

function save({ file, added }) {
  // Another process may have added to it meanwhile.
  const saved = attempt(() => openParts(file));
  const entries = new Map([...(saved?.names ?? []).map((name) => [name, saved.read(name)]), ...added]);
  const index = JSON.stringify({ sizes: Object.fromEntries([...entries].map(([name, { length }]) => [name, length])) });
  const temporary = `${file}.${process.pid}`;
  try {
    const head = Buffer.from(String(index.length).padStart(8) + index);
    writeFileSync(temporary, Buffer.concat([head, ...entries.values()]), { flush: true });
    renameSync(temporary, file);
  } finally {
    rmSync(temporary, { force: true });
  }
}

const [url, requireBeside] = [pathToFileURL(path).href, createRequire(path)];
const loaded = new Map();

function requireOutside(id) {
  if (id === "node:v8") mayHaveFlags = true;
  return requireBeside(id);
}

function load(name) {
  if (!loaded.has(name)) loaded.set(name, compile(name).runInThisContext()(requireOutside, load, url));
  return loaded.get(name);
}

load("main");
