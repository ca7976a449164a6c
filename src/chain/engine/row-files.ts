import { rmSync } from "node:fs";
import { posix } from "node:path";
import { distinct, groupBy, once } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import { listed } from "../../base/wording.js";
import type { Database } from "../../tables/database.js";
import type { Fetched, FileSet, ListedFile } from "../../tables/file-set.js";
import type { FileReference } from "../files/file-fields.js";
import { FileIndex } from "../files/file-index.js";

export type Holder = Pick<FileSet, "files" | "fetch" | "inPlace" | "whereabouts">;

export interface Located {
  readonly set: Holder;
  readonly file: ListedFile;
}

/** The sets of files that tables were made from. */
export interface Origins {
  readonly sets: readonly Holder[];
  /** Those that a chain is known to have listed, so that a row with a hash must be about one of their files. */
  readonly listed: readonly string[];
}

/** Where the files of a chain's rows may be. */
export interface FileSources {
  readonly listings: readonly Holder[];
  /** Asked only for a row that is about no file of the listings. */
  origins(): Promise<Origins>;
}

/** Finds the file behind a row by its content, so it is found whatever SQL has done to the other columns. */
export class RowFiles {
  readonly #indexes: { set: Holder; index: FileIndex }[] = [];
  readonly #origins = once(async () => {
    const origins = await this.sources.origins();
    await this.#learn(origins.sets);
    return origins;
  });

  private constructor(
    private readonly scratch: Pick<Database, "newFile">,
    private readonly sources: FileSources,
  ) {}

  static async of(scratch: Pick<Database, "newFile">, sources: FileSources): Promise<RowFiles> {
    const files = new RowFiles(scratch, sources);
    await files.#learn(sources.listings);
    return files;
  }

  /** Undefined for a hash that is about no file. Two references to one file each get, and release, their own. */
  async locate(references: readonly FileReference[]): Promise<(Located | { problem: string } | undefined)[]> {
    const find = ({ hash, path }: FileReference): Located | undefined => {
      let first: Located | undefined;
      for (const { set, index } of this.#indexes) {
        const file = index.find(hash, path);
        if (file && file.path === path) return { set, file };
        first ??= file && { set, file };
      }
      return first;
    };
    const origins = references.every(find) ? undefined : await this.#origins();
    return references.map((reference) => {
      const found = find(reference);
      const isListed = origins?.listed.length && (reference.isMain || reference.path !== undefined);
      if (found || !isListed) return found;
      const file = reference.isMain ? "its file" : reference.path;
      const where = listed(distinct(origins.listed));
      return { problem: `${file} is no longer in ${where}; a step that needs none can say 'fetch: false'` };
    });
  }

  async #learn(sets: readonly Holder[]): Promise<void> {
    for (const set of sets) this.#indexes.push({ set, index: new FileIndex(await set.files()) });
  }

  /** A copy keeps the end of its name, since programs go by extensions. */
  async fetch(wanted: readonly Located[]): Promise<Map<Located, Fetched>> {
    const fetched = new Map<Located, Fetched>();
    for (const [set, items] of groupBy(wanted, (item) => item.set)) {
      const targets = items.map(({ file }) =>
        this.scratch.newFile(`-${posix.basename(file.path).replace(/[\\:]/g, "_").slice(-60)}`),
      );
      const results = await set.fetch(
        items.map(({ file }) => file),
        targets,
      );
      for (const [index, item] of items.entries()) fetched.set(item, must(results[index]));
    }
    return fetched;
  }

  release({ set }: Located, fetched: Fetched): void {
    if (!set.inPlace && "path" in fetched) rmSync(fetched.path, { force: true });
  }
}
