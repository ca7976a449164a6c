// Three clones, one Git remote and two data remotes, with what must hold of them after every step.
import * as fs from "node:fs";
import { basename, join } from "node:path";
import { expect } from "vitest";
import { parseTagObject } from "../../src/git/read-tags.js";
import { resolveArtifacts } from "../../src/registry/resolver.js";
import { parseTagName } from "../../src/registry/tag-name.js";
import { directoryBackend } from "../../src/store/backends/directory.js";
import { ContentReader } from "../../src/store/content-reader.js";
import { RemoteStore } from "../../src/store/remote/remote-store.js";
import { sandbox, sha256, storeFiles } from "../support/sandbox.js";

/** `secret` is tied to the remote `vault`; the others go to `team` unless a step names another. */
export const NAMES = ["open", "other", "secret"];
export const REMOTES = ["team", "vault"];
export const usualRemote = (name) => (name === "secret" ? "vault" : "team");

/** Reads loose and packed tags without a process. */
export function tagsIn(gitDir) {
  const packed = fs.existsSync(join(gitDir, "packed-refs")) ? fs.readFileSync(join(gitDir, "packed-refs"), "utf8") : "";
  const tags = new Map([...packed.matchAll(/^(\w+) refs\/tags\/(.*)$/gm)].map(([, oid, tag]) => [tag, oid]));
  for (const tag of fs.readdirSync(join(gitDir, "refs/tags")))
    if (!tag.endsWith(".lock")) tags.set(tag, fs.readFileSync(join(gitDir, "refs/tags", tag), "utf8").trim());
  return tags;
}

export class World {
  /** For each digest, its files' hashes by path, and the artifact that it was saved as. */
  contents = new Map();
  /** `DIGEST REMOTE` for each copy that somebody asked for by name. */
  asked = new Set();
  /** The ids of the tags that were ever published, and of those that then went. */
  everPublished = new Set();
  deleted = new Set();
  /** The digests that a remote's gc has taken at some time. */
  freed = new Set();
  /** The digests of the published versions whose purge has ended. */
  erased = new Set();
  published = new Map();
  artifacts = new Map();
  #events = new Map();
  #placed = new Set();
  #checked = "";

  static async create() {
    const world = new World();
    const box = sandbox();
    fs.appendFileSync(
      join(box.env.HOME, ".gitconfig"),
      "[gc]\nauto = 0\n[receive]\nautogc = false\n[maintenance]\nauto = false\n",
    );
    world.box = box;
    world.origin = box.repo("origin.git", "--bare", "--template=");
    const founder = box.repo("founder");
    founder.commit({
      "gto.yaml": `remotes:\n${REMOTES.map((name) => `  ${name}: ${JSON.stringify(join(box.root, name))}\n`).join("")}`,
      "artifacts.yaml": "open: {path: open}\nother: {path: other}\nsecret: {path: secret, remote: vault}\n",
      ".gitignore": NAMES.map((name) => `/${name}\n`).join(""),
    });
    founder.git("push", "--quiet", world.origin.url, "main");
    world.clones = [];
    for (const name of ["a", "b", "c"]) {
      const place = box.clone(world.origin, name, "--template=");
      const clone = { name, place, onGit: () => {} };
      clone.registry = await place.open({ onDebug: () => clone.onGit(), onWarning: () => {} });
      world.clones.push(clone);
    }
    return world;
  }

  eventsOf(place, tags) {
    return [...tags].map(([name, oid]) => {
      if (!this.#events.has(oid))
        this.#events.set(
          oid,
          parseTagObject(place.git("cat-file", "tag", oid), { name, oid }, parseTagName(name)).event,
        );
      return this.#events.get(oid);
    });
  }

  stateOf({ place }) {
    return resolveArtifacts({ events: this.eventsOf(place, tagsIn(place.path(".git"))), strays: [] });
  }

  noteFreed() {
    for (const name of REMOTES)
      for (const path of storeFiles(join(this.box.root, name), "freed")) this.freed.add(basename(path));
    return this;
  }

  async check() {
    this.noteFreed();
    const now = tagsIn(this.origin.dir);
    for (const [tag, oid] of this.published) if (now.get(tag) !== oid) this.deleted.add(oid);
    expect(
      [...now].filter(([, oid]) => this.deleted.has(oid)),
      "nothing deleted has returned",
    ).toEqual([]);
    for (const oid of now.values()) this.everPublished.add(oid);
    this.published = now;
    this.artifacts = resolveArtifacts({ events: this.eventsOf(this.origin, now), strays: [] });
    const files = REMOTES.map((name) =>
      ["packs", "indexes", "manifests"].map((kind) => storeFiles(join(this.box.root, name), kind)),
    );
    const state = JSON.stringify([[...now], files]);
    if (state === this.#checked) return;
    this.#checked = state;
    this.#checkPlaces();
    this.#checkErased();
    await this.#checkData();
  }

  #checkPlaces() {
    const before = new Set(this.#placed);
    for (const remote of REMOTES) {
      const folder = join(this.box.root, remote, "manifests");
      for (const digest of fs.existsSync(folder)
        ? fs.readdirSync(folder).filter((name) => /^\w{64}$/.test(name))
        : []) {
        const key = `${digest} ${remote}`;
        if (before.has(key)) continue;
        this.#placed.add(key);
        const { name } = this.contents.get(digest) ?? { name: this.lastSaved };
        const wasElsewhere = REMOTES.some((other) => before.has(`${digest} ${other}`));
        const isUsual = remote === usualRemote(name) && (!wasElsewhere || this.freed.has(digest));
        expect(isUsual || this.asked.has(key), `${name}'s ${digest} is on ${remote} because it was sent there`).toBe(
          true,
        );
      }
    }
    const packs = storeFiles(join(this.box.root, "team"), "packs");
    expect(
      packs.filter((path) => fs.readFileSync(path).includes("of secret")),
      "no tied byte is on another remote",
    ).toEqual([]);
  }

  #checkErased() {
    const isThere = (digest) => REMOTES.some((name) => fs.existsSync(join(this.box.root, name, "manifests", digest)));
    for (const digest of [...this.erased].filter(isThere)) {
      const versions = this.clones.flatMap((clone) => [...this.stateOf(clone).values()]);
      const twins = versions.flatMap((artifact) => artifact.sortedVersions((version) => version.digest === digest));
      expect(new Set(twins.map(({ commit }) => commit)).size, `the purged ${digest} has stayed away`).toBeGreaterThan(
        1,
      );
      this.erased.delete(digest);
    }
  }

  async #checkData() {
    const stores = REMOTES.map((name) => new RemoteStore(directoryBackend(join(this.box.root, name))));
    for (const artifact of this.artifacts.values()) {
      for (const version of artifact.versions.values()) {
        expect(version.events.length, `the stage on ${version.label} has its version`).toBeGreaterThan(0);
        if (!version.active) continue;
        const { digest } = version.facts;
        const manifests = await Promise.all(stores.map((store) => store.readManifest(digest)));
        expect(manifests.some(Boolean), `${version.label} is published with its data`).toBe(true);
        for (const [index, manifest] of manifests.entries()) {
          if (!manifest) continue;
          const reader = new ContentReader(stores[index], manifest);
          const files = {};
          for await (const { entry, blob } of reader.pieces(await reader.entries()))
            if (entry.kind === "file") files[entry.path] = sha256(blob.bytes);
          if (this.contents.has(digest))
            expect(files, `${version.label} is whole`).toEqual(this.contents.get(digest).files);
        }
      }
    }
  }

  /** A clone that has pulled has every published tag, none that was deleted, and the same answers. */
  async checkAgrees(clone) {
    const own = tagsIn(clone.place.path(".git"));
    expect(
      [...this.published].filter(([tag, oid]) => own.get(tag) !== oid),
      `${clone.name} has every tag`,
    ).toEqual([]);
    expect(
      [...own].filter(([, oid]) => this.deleted.has(oid)),
      `${clone.name} has no deleted tag`,
    ).toEqual([]);
    if (own.size > this.published.size) return;
    const overview = await clone.registry.overview();
    for (const { name, latest, active } of this.artifacts.values()) {
      const prod = this.artifacts.get(name).holder("prod")?.name ?? null;
      if (active)
        expect([overview[name].version, overview[name].stage.prod ?? null]).toEqual([latest?.name ?? null, prod]);
    }
  }
}
