import { mkdirSync, rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { once } from "../base/collections.js";
import { GtoError, hasCode } from "../base/errors.js";
import type { TableOptions } from "../config/table-options.js";
import { offLimits, storeAccess } from "../data/store-access.js";
import { dataOf, partOf, selectEntries, selectInLots } from "../data/version-data.js";
import { writeEntries } from "../files/write-files.js";
import type { Version } from "../registry/version.js";
import { asParent, readableVersion } from "../session/find-version.js";
import type { Session } from "../session/session.js";
import { fetchFiles } from "./fetch-files.js";
import type { FileSet, ListedFile } from "./file-set.js";
import { tableOptionsAt } from "./kept-options.js";
import type { Source } from "./source.js";
import { tableNames } from "./sql-text.js";

/** Turns the names that queries and chains use into sets of files. */
export class Sources {
  private constructor(
    private readonly session: Session,
    /** What relative paths start from. */
    readonly root: string,
    private readonly artifacts: ReadonlySet<string>,
    private readonly remote: string | undefined,
  ) {}

  /** `planned` are artifacts that may have no version yet. */
  static async open(
    session: Session,
    root: string,
    options: { remote?: string; planned?: readonly string[] },
  ): Promise<Sources> {
    const tagged = await session.taggedNames();
    return new Sources(session, root, new Set([...tagged, ...(options.planned ?? [])]), options.remote);
  }

  /** The artifact that `name`, `name@version/GLOB`, `name#stage/GLOB` or `name/GLOB` is about, if there is one. */
  artifactIn(text: string): string | undefined {
    const parts = (text.split(/[@#]/)[0] ?? "").split("/");
    return parts
      .map((_, dropped) => parts.slice(0, parts.length - dropped).join("/"))
      .find((name) => this.artifacts.has(name));
  }

  /** A chain's `from`: a version if it has `@` or `#` after a name, or is an artifact's name; otherwise a place. */
  sourceOf(from: string, as: Source["as"]): Source {
    const isVersion = this.artifacts.has(from) || /^[a-z0-9][\w./:-]*(?<!:\/\/.*)[@#]/i.test(from);
    return { from, as, place: isVersion ? "version" : "storage" };
  }

  /** The versions that a query names, other than by the names in `except`. */
  tablesIn(query: string, except: readonly string[] = []): Map<string, Source> {
    const tables = tableNames(query)
      .filter((name) => !except.includes(name))
      .map((name) => [name, tableSource(name)] as const);
    return new Map(tables.filter(([, { from }]) => this.artifactIn(from) !== undefined));
  }

  async resolve({ from, place }: Pick<Source, "from" | "place">): Promise<FileSet> {
    const { session } = this;
    if (place === "version") return this.#versionFiles(from);
    if (/^(s3|az|gs):\/\//.test(from))
      return (await import("./bucket-files.js")).bucketFiles(from, session.host.env, session);
    if (from.includes("://"))
      throw new GtoError(
        "usage",
        `A source cannot be at ${from.split("://")[0]}://. It is a path, an s3://, az:// or gs:// URL, or a version.`,
      );
    const avoid = offLimits(session, (await storeAccess(session)).store);
    const options = {
      ...session,
      root: this.root,
      avoid,
      cacheDirectory: session.ownPath("cache", "stat"),
      now: session.host.now,
    };
    return (await import("./directory-files.js")).directoryFiles(from, options);
  }

  /** Names and stages may hold slashes too, so the longest that exists is taken, and the rest is a glob. */
  async #split(text: string): Promise<{ spec: string; glob?: string }> {
    const name = this.artifactIn(text) ?? text.split(/[@#]/)[0] ?? text;
    const stages = text[name.length] === "#" ? (await this.session.artifact(name)).heldStages() : [];
    const stage = stages.filter((each) => `${text}/`.startsWith(`${name}#${each}/`)).at(-1);
    const slash = text.indexOf("/", name.length + (stage?.length ?? 0));
    return slash < 0 ? { spec: text } : { spec: text.slice(0, slash), glob: text.slice(slash + 1) || undefined };
  }

  /** A version is read the same way for ever, so what the work tree says of its files counts only once it is saved. */
  async #keptOptions({ artifact, commit, label }: Version): Promise<TableOptions> {
    const { session } = this;
    const [kept, written] = await Promise.all([
      tableOptionsAt(session, artifact, commit),
      // A mistake in the work tree's file is no obstacle to reading a version.
      tableOptionsAt(session, artifact).catch((error: unknown) =>
        hasCode(error, "invalid_config", "limit_exceeded") ? {} : Promise.reject(error),
      ),
    ]);
    const unsaved = Object.keys(written).length > 0 && !isDeepStrictEqual(kept, written);
    if (unsaved && (await session.artifact(artifact)).latest?.commit === commit)
      session.warn(
        `${label} was saved before its 'table' options were last changed, and is read as it was then. Make a new version to apply them.`,
      );
    return kept;
  }

  async #versionFiles(text: string): Promise<FileSet> {
    const { session } = this;
    const { spec, glob } = await this.#split(text);
    const version = await readableVersion(session, spec);
    const data = once(async () =>
      dataOf(session, version, { remote: this.remote, part: await partOf(glob ? [glob] : []) }),
    );
    const globs = glob ? [glob] : [];
    async function* lots(): AsyncGenerator<ListedFile[]> {
      for await (const entries of selectInLots(await data(), globs))
        yield entries
          .filter(({ kind }) => kind === "file" || kind === "executable")
          .map(({ path, size, id }) => ({ path, size, sha256: id }));
    }
    return {
      label: text,
      identity: `${version.label} ${version.facts.digest ?? version.commit}`,
      parent: asParent(version),
      schema: version.facts.schema,
      madeByChain: version.facts.chain !== undefined && version.facts.chain.command === undefined,
      tableOptions: once(() => this.#keptOptions(version)),
      files: once(async () => {
        const files: ListedFile[] = [];
        for await (const lot of lots()) for (const file of lot) files.push(file);
        return files;
      }),
      lots,
      glob,
      async whereabouts() {
        return {
          kind: "version",
          artifact: version.artifact,
          label: version.label,
          digest: (await data()).root.digest,
        };
      },
      async writeInto(directory) {
        const wanted = await selectEntries(await data(), globs);
        await (await data()).reading(wanted, (content) => {
          rmSync(directory, { recursive: true, force: true });
          mkdirSync(directory);
          return writeEntries(content, wanted, directory, session);
        });
      },
      fetch: async (files, targets) => fetchFiles(await data(), files, targets, session),
    };
  }
}

export function tableSource(name: string): Source {
  const isListing = name.startsWith("files:");
  return { from: isListing ? name.slice("files:".length) : name, place: "version", as: isListing ? "files" : "table" };
}
