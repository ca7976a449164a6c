import { spawn } from "node:child_process";
import { createCipheriv, createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { openRegistry } from "../../src/index.js";
import { runSync } from "./launcher.js";

export const ROOT = resolve(import.meta.dirname, "../..");
export const BIN = join(ROOT, "bin/gto.cjs");
export const POSIX = process.platform !== "win32";
export const LINUX = process.platform === "linux";

/** Git would start one more process after each commit, fetch and push, only to find nothing to tidy. */
const GIT_CONFIG = `[user]
name = Test Author
email = author@example.com
[init]
defaultBranch = main
[maintenance]
auto = false
[receive]
autogc = false
`;

/** A directory that is removed after the test, with a home, a Git identity and no settings from outside. */
export function sandbox(extraEnv = {}) {
  const root = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), "gto-test-")));
  onTestFinished(() => fs.rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
  const home = join(root, "home");
  fs.mkdirSync(home);
  fs.writeFileSync(join(home, ".gitconfig"), GIT_CONFIG);
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(GIT|GTO|GITHUB|AWS|AZURE|XDG|NODE|CI|LC)_|_proxy$|^LANG$/i.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    HOME: home,
    USERPROFILE: home,
    GTO_CACHE_DIR: join(home, "cache"),
    GIT_CONFIG_NOSYSTEM: "1",
    TZ: "UTC",
    AWS_EC2_METADATA_DISABLED: "true",
    ...extraEnv,
  };
  const place = (name) => {
    fs.mkdirSync(join(root, name), { recursive: true });
    return new Place(join(root, name), env);
  };
  return {
    root,
    env,
    place,
    repo(name = "repo", ...flags) {
      const repo = place(name);
      repo.git("init", "--quiet", ...flags);
      return repo;
    },
    clone(origin, name, ...flags) {
      const clone = place(name);
      clone.git("clone", "--quiet", ...flags, origin.url, ".");
      return clone;
    },
  };
}

/** A repository with one commit. */
export function newRepo(files = {}) {
  const repo = sandbox().repo();
  repo.commit(files);
  return repo;
}

/** Alice's clone of a bare origin, with a data remote that is committed and pushed. */
export async function newTeam({ url = "", env = {}, ...settings } = {}) {
  const box = sandbox(env);
  const origin = box.repo("origin.git", "--bare");
  const alice = box.repo("alice");
  alice.git("remote", "add", "origin", origin.url);
  alice.commit({ "README.md": "models\n" });
  const bucket = join(box.root, "bucket");
  await (await alice.open()).addRemote({ name: "team", url: url || bucket, ...settings, push: true });
  return { box, origin, alice, bucket, clone: (name = "bob", ...flags) => box.clone(origin, name, ...flags) };
}

class Place {
  warnings = [];

  constructor(
    public dir,
    public env,
  ) {}

  get url() {
    return `file://${POSIX ? "" : "/"}${this.dir.replaceAll("\\", "/")}`;
  }

  get store() {
    return this.path(".git/gto/store");
  }

  path(...parts) {
    return resolve(this.dir, ...parts);
  }

  at(subdirectory) {
    fs.mkdirSync(this.path(subdirectory), { recursive: true });
    return new Place(this.path(subdirectory), this.env);
  }

  with(env) {
    return new Place(this.dir, { ...this.env, ...env });
  }

  write(files) {
    for (const [path, content] of Object.entries(files)) {
      fs.mkdirSync(dirname(this.path(path)), { recursive: true });
      fs.writeFileSync(this.path(path), content);
    }
    return this;
  }

  read(path) {
    return fs.readFileSync(this.path(path), "utf8");
  }

  has(path) {
    return fs.lstatSync(this.path(path), { throwIfNoEntry: false }) !== undefined;
  }

  remove(path) {
    fs.rmSync(this.path(path), { recursive: true });
  }

  git(...args) {
    return runSync("git", args, { cwd: this.dir, env: this.env }).trim();
  }

  commit(files = {}) {
    this.write(files);
    this.git("add", "--all");
    this.git("commit", "--quiet", "--allow-empty", "--message", "change");
    return this.git("rev-parse", "HEAD");
  }

  /** An annotated tag made with Git alone. */
  tag(name, ref = "HEAD", { time = 0, message = "by hand" } = {}) {
    this.with(time ? { GIT_COMMITTER_DATE: `@${time} +0000` } : {}).git("tag", "-a", "-m", message, name, ref);
  }

  tags() {
    return this.git("tag").split("\n").filter(Boolean);
  }

  open(options = {}) {
    return openRegistry({
      cwd: this.dir,
      env: this.env,
      onWarning: (message) => this.warnings.push(message),
      ...options,
    });
  }

  /** Starts a process. `done` resolves to what it printed and how it ended. */
  spawn(program, args, options = {}) {
    const child = spawn(program, args, { cwd: this.dir, env: this.env, stdio: ["ignore", "pipe", "pipe"], ...options });
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"]) {
      child[stream]?.setEncoding("utf8").on("data", (text) => {
        output[stream] += text;
      });
    }
    onTestFinished(() => void child.kill("SIGKILL"));
    const done = new Promise((finish, fail) =>
      child.on("error", fail).on("close", (status, signal) => finish({ status, signal, ...output })),
    );
    return { child, output, done };
  }

  start(...args) {
    return this.spawn(process.execPath, [BIN, ...args]);
  }

  gto(...args) {
    return this.start(...args).done;
  }

  /** Runs a command that must succeed, and returns its output. */
  async ok(...args) {
    const result = await this.gto(...args);
    expect(result.status, `gto ${args.join(" ")}\n${result.stderr}`).toBe(0);
    return result.stdout.trimEnd();
  }

  async json(...args) {
    return JSON.parse(await this.ok(...args, "--json"));
  }
}

/** Every entry below a directory: its kind and the hash of its content. */
export function treeOf(directory, prefix = "") {
  const tree = {};
  for (const name of fs.readdirSync(directory)) {
    const path = join(directory, name);
    const stats = fs.lstatSync(path);
    if (stats.isDirectory())
      Object.assign(tree, { [`${prefix}${name}/`]: "directory" }, treeOf(path, `${prefix}${name}/`));
    else if (stats.isSymbolicLink()) tree[prefix + name] = `-> ${fs.readlinkSync(path)}`;
    else tree[prefix + name] = `${stats.mode & 0o100 ? "executable" : "file"} ${sha256(fs.readFileSync(path))}`;
  }
  return tree;
}

export function sha256(bytes) {
  return createHash("sha256").update(bytes).digest("hex");
}

/** Incompressible bytes that depend on the seed alone. */
export function noise(size, seed = "") {
  return createCipheriv("aes-256-ctr", createHash("sha256").update(String(seed)).digest(), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );
}

export function manyFiles(prefix, count, size = 64, seed = "") {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `${prefix}/d${index % 7}/f${index}.bin`,
      noise(size, `${seed}${index}`),
    ]),
  );
}

/** The files of one of a store's directories, largest first. */
export function storeFiles(store, directory) {
  const paths = fs.existsSync(join(store, directory))
    ? fs.readdirSync(join(store, directory)).map((name) => join(store, directory, name))
    : [];
  return paths.sort((a, b) => fs.statSync(b).size - fs.statSync(a).size);
}

export function packBytes(store) {
  return storeFiles(store, "packs").reduce((total, path) => total + fs.statSync(path).size, 0);
}

/** Flips one byte. With `silently`, the file's times stay as they were, as with a failing disk. */
export function corrupt(path, { at = 0.5, silently = false } = {}) {
  const { atime, mtime } = fs.statSync(path);
  const bytes = fs.readFileSync(path);
  bytes[Math.min(bytes.length - 1, Math.floor(bytes.length * at))] ^= 0x55;
  fs.writeFileSync(path, bytes);
  fs.utimesSync(path, atime, silently ? new Date(mtime - 5) : new Date(Date.now() + 50));
}

export async function until(condition) {
  await expect.poll(condition, { timeout: 60_000, interval: 2 }).toBeTruthy();
}

/** The error that a call must reject with. */
export function failure(promise) {
  return promise.then(
    (value) => expect.fail(`expected a failure, and got ${JSON.stringify(value)}`),
    (error) => error,
  );
}

export function installed(program) {
  return (process.env.PATH ?? "").split(delimiter).some((directory) => fs.existsSync(join(directory, program)));
}
