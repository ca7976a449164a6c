import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { readObject } from "../base/bundled/isomorphic-git.js";
import { batches } from "../base/collections.js";
import { GtoError } from "../base/errors.js";
import { listIfPresent, readIfPresent, statIfPresent } from "../base/files.js";
import { type GitObject, type GitReader, type Layout, readAllObjects, type TagRef, type TreeItem } from "./reader.js";
import { notARepository, TAGS, withPrefixes } from "./system-git.js";
import { readTreeObject, TREE_MODE } from "./trees.js";

/** Reads a repository through isomorphic-git, where no `git` program is installed. */
export abstract class BuiltinGit implements GitReader {
  /** isomorphic-git keeps pack indexes here between calls. */
  protected cache: object = {};

  constructor(readonly layout: Layout) {}

  during(_signal: AbortSignal | undefined): GitReader {
    return this;
  }

  /** Every ref by its full name, and `HEAD`. isomorphic-git's own calls reread all refs for each one. */
  protected abstract allRefs(): Promise<ReadonlyMap<string, string>>;

  async listTags(prefixes?: readonly string[]): Promise<TagRef[]> {
    const tags = [...(await this.allRefs())].filter(([ref]) => ref.startsWith(TAGS) && !ref.endsWith("^{}"));
    return withPrefixes(
      tags.map(([ref, oid]) => ({ name: ref.slice(TAGS.length), oid })),
      prefixes,
    );
  }

  async *readObjects(oids: readonly string[]): AsyncGenerator<(GitObject | undefined)[]> {
    for (const batch of batches(oids, { count: 16 })) yield await Promise.all(batch.map((oid) => this.readStored(oid)));
  }

  protected async readStored(oid: string): Promise<GitObject | undefined> {
    try {
      const { type, object } = await readObject({
        fs,
        gitdir: this.layout.commonDir,
        oid,
        format: "content",
        cache: this.cache,
      });
      const bytes = Buffer.from(object as Uint8Array);
      return { oid, type, bytes, text: () => bytes.toString() };
    } catch (error) {
      if ((error as { code?: string }).code === "NotFoundError") return undefined;
      throw error;
    }
  }

  async resolveCommit(ref: string): Promise<string | undefined> {
    const refs = /^[0-9a-f]{40}$/.test(ref) ? new Map([[ref, ref]]) : await this.allRefs();
    let oid = [ref, TAGS + ref, `refs/heads/${ref}`, `refs/remotes/${ref}`].map((name) => refs.get(name)).find(Boolean);
    while (oid) {
      const [object] = await readAllObjects(this, [oid]);
      if (object?.type !== "tag") return object?.type === "commit" ? oid : undefined;
      oid = object.bytes.toString("latin1", 7, 47);
    }
    return undefined;
  }

  async readFile(commit: string, path: string): Promise<Buffer | undefined> {
    const item = await this.#find(commit, path);
    if (!item || item.mode === TREE_MODE) return undefined;
    return (await readAllObjects(this, [item.oid]))[0]?.bytes;
  }

  async listFiles(commit: string, path: string, wanted = (_: string): boolean => true): Promise<TreeItem[]> {
    const below = async (item: TreeItem): Promise<TreeItem[]> => {
      if (item.mode !== TREE_MODE) return wanted(item.path) ? [item] : [];
      const items = [];
      for (const { name, mode, oid } of await readTreeObject(this, item.oid)) {
        items.push(
          await below({ path: (item.path && `${item.path}/`) + Buffer.from(name, "latin1").toString(), mode, oid }),
        );
      }
      return items.flat();
    };
    const top = await this.#find(commit, path);
    return top ? below(top) : [];
  }

  async #find(commit: string, path: string): Promise<TreeItem | undefined> {
    const start = await this.resolveCommit(commit);
    let item = start ? { mode: TREE_MODE, oid: start } : undefined;
    for (const part of path ? path.split("/") : []) {
      if (item?.mode !== TREE_MODE) return undefined;
      const name = Buffer.from(part).toString("latin1");
      item = (await readTreeObject(this, item.oid)).find((entry) => entry.name === name);
    }
    return item && { mode: item.mode, oid: item.oid, path };
  }
}

export function needsSystemGit(what: string): GtoError {
  return new GtoError("missing_dependency", `Reading ${what} needs the 'git' program, which is not on the PATH.`, {
    hint: "Install Git.",
  });
}

export class BuiltinLocalGit extends BuiltinGit {
  private constructor(
    layout: Layout,
    private readonly gitDir: string,
  ) {
    super(layout);
  }

  static discover(start: string): BuiltinLocalGit {
    for (let directory = fs.realpathSync.native(start); ; directory = dirname(directory)) {
      const dotGit = join(directory, ".git");
      const link = statIfPresent(dotGit)?.isFile() && /^gitdir: (.*)$/m.exec(fs.readFileSync(dotGit, "utf8"))?.[1];
      const inWorkTree = link ? resolve(directory, link) : fs.existsSync(join(dotGit, "HEAD")) && dotGit;
      const gitDir =
        inWorkTree || (["HEAD", "objects", "refs"].every((name) => fs.existsSync(join(directory, name))) && directory);
      if (gitDir) {
        const commonDir = resolve(gitDir, readIfPresent(join(gitDir, "commondir"))?.toString().trim() ?? "");
        const config = readIfPresent(join(commonDir, "config"))?.toString() ?? "";
        if (/objectformat\s*=\s*sha256|refstorage\s*=\s*reftable/i.test(config))
          throw needsSystemGit("a SHA-256 or reftable repository");
        if (fs.existsSync(join(commonDir, "objects/info/alternates")))
          throw needsSystemGit("a repository that borrows another's objects");
        return new BuiltinLocalGit(
          { workTree: inWorkTree ? directory : undefined, gitDir, commonDir, hash: "sha1" },
          gitDir,
        );
      }
      if (dirname(directory) === directory) throw notARepository(start);
    }
  }

  protected async allRefs(): Promise<Map<string, string>> {
    const { commonDir } = this.layout;
    const loose = new Map<string, string>();
    const visit = (ref: string): void => {
      const path = join(commonDir, ref);
      if (statIfPresent(path)?.isDirectory()) for (const name of listIfPresent(path)) visit(`${ref}/${name}`);
      else if (!ref.endsWith(".lock")) loose.set(ref, readIfPresent(path)?.toString().trim() ?? "");
    };
    // Loose refs first, since Git packs a ref before it removes the loose one.
    visit("refs");
    loose.set("HEAD", fs.readFileSync(join(this.gitDir, "HEAD"), "utf8").trim());
    const packed = readIfPresent(join(commonDir, "packed-refs"))?.toString() ?? "";
    const refs = new Map([...packed.matchAll(/^([0-9a-f]{40}) (.+)$/gm)].map(([, oid = "", ref = ""]) => [ref, oid]));
    for (const [ref, value] of loose) {
      const oid = value.startsWith("ref: ") ? (loose.get(value.slice(5)) ?? refs.get(value.slice(5))) : value;
      if (oid && /^[0-9a-f]{40}$/.test(oid)) refs.set(ref, oid);
    }
    return refs;
  }
}
