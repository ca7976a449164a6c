import * as fs from "node:fs";
import { join } from "node:path";
import { indexPack } from "../base/bundled/isomorphic-git.js";
import { distinct } from "../base/collections.js";
import { readIfPresent, writeAtomically } from "../base/files.js";
import type { Host } from "../base/host.js";
import { parseJson } from "../base/json.js";
import { temporaryName } from "../base/owner.js";
import { BuiltinGit, needsSystemGit } from "./builtin-git.js";
import { cacheDirectoryFor } from "./git-url.js";
import type { GitObject, RemoteRefs, Upstream } from "./reader.js";
import { headOf, toRemoteRefs } from "./remote-refs.js";
import { type Advertisement, advertise, type GitServer, requestPack } from "./smart-http.js";

/** Reads a repository at an http(s) URL without the `git` program, fetching objects as they are asked for. */
export class BuiltinUrlCache extends BuiltinGit {
  readonly upstream: Upstream;
  #advertisement: Promise<Advertisement> | undefined;
  #offline = false;

  constructor(
    url: string,
    private readonly host: Host,
    private readonly signal?: AbortSignal,
  ) {
    if (!/^https?:/i.test(url)) throw needsSystemGit("a repository at any URL but http(s)");
    super({ workTree: undefined, commonDir: join(cacheDirectoryFor(url, host), "builtin"), hash: "sha1" });
    const reset = (offline: boolean): void => {
      [this.#advertisement, this.#offline] = [undefined, offline];
    };
    this.upstream = {
      url,
      expire: () => reset(false),
      goOffline: () => reset(true),
      defaultBranch: async () => refsOf(await this.#advertised()).branch,
    };
  }

  override during(signal: AbortSignal | undefined): BuiltinUrlCache {
    const view = new BuiltinUrlCache(this.upstream.url, this.host, signal);
    [view.cache, view.#advertisement, view.#offline] = [this.cache, this.#advertisement, this.#offline];
    return view;
  }

  protected async allRefs(): Promise<ReadonlyMap<string, string>> {
    if (!this.#offline) return (await this.#advertised()).refs;
    const saved = parseJson(readIfPresent(this.#savedRefs)?.toString() ?? "");
    return new Map(Array.isArray(saved) ? (saved as [string, string][]) : []);
  }

  override async *readObjects(oids: readonly string[]): AsyncGenerator<(GitObject | undefined)[]> {
    fs.mkdirSync(join(this.layout.commonDir, "objects", "pack"), { recursive: true });
    let done = 0;
    for await (const batch of super.readObjects(oids)) {
      if (batch.includes(undefined)) break;
      done += batch.length;
      yield batch;
    }
    const absent = [];
    for (const oid of distinct(oids.slice(done))) if (!(await this.readStored(oid))) absent.push(oid);
    if (absent.length > 0) await this.#fetch(absent);
    yield* super.readObjects(oids.slice(done));
  }

  get #server(): GitServer {
    return { url: this.upstream.url, env: this.host.env, signal: this.signal };
  }

  get #savedRefs(): string {
    return join(this.layout.commonDir, "refs.json");
  }

  #advertised(): Promise<Advertisement> {
    this.#advertisement ??= advertise(this.#server).then(async (advertisement) => {
      const { refs, capabilities } = advertisement;
      if (capabilities.includes("object-format=sha256")) throw needsSystemGit("a SHA-256 repository");
      const head = headOf(refsOf(advertisement));
      if (head) refs.set("HEAD", head);
      const text = JSON.stringify([...refs]);
      if (readIfPresent(this.#savedRefs)?.toString() !== text)
        await writeAtomically(this.#savedRefs, text, { sync: false });
      return advertisement;
    });
    return this.#advertisement;
  }

  /** The pack is indexed, which checks it, before it gets a name that readers look for. */
  async #fetch(oids: readonly string[]): Promise<void> {
    const pack = await requestPack(this.#server, await this.#advertised(), oids);
    const gitdir = this.layout.commonDir;
    const temporary = temporaryName();
    const target = join(gitdir, "objects", "pack", `pack-${pack.toString("hex", pack.length - 20)}`);
    try {
      await writeAtomically(join(gitdir, `${temporary}.pack`), pack);
      await indexPack({ fs, dir: gitdir, gitdir, filepath: `${temporary}.pack` });
      for (const extension of [".pack", ".idx"]) fs.renameSync(join(gitdir, temporary + extension), target + extension);
    } finally {
      for (const extension of [".pack", ".idx"]) fs.rmSync(join(gitdir, temporary + extension), { force: true });
    }
  }
}

function refsOf({ refs, capabilities }: Advertisement): RemoteRefs {
  const head = capabilities.find((capability) => capability.startsWith("symref=HEAD:"));
  return toRemoteRefs(refs, head?.slice("symref=HEAD:".length));
}
