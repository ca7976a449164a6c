import { pMapIterable } from "p-map";
import { batches, sum } from "../../base/collections.js";
import type { Fetched } from "../../tables/file-set.js";
import { linesOf } from "../../tables/row-json.js";
import { type FileFields, type RowTemplate, templateOf } from "../files/file-fields.js";
import type { Located, RowFiles } from "./row-files.js";

export const KEY_LENGTH = 36;
/** What is fetched ahead at a time. Two such lots are on disk besides the one being worked on. */
export const FETCHED_AHEAD = { count: 256, weight: 64 << 20 };

/** A row that is ready for its step. */
export interface Item {
  readonly key: string;
  /** As the table has it. */
  readonly row: string;
  readonly files?: ItemFiles;
}

interface ItemFiles {
  /** The row with the paths of its files. */
  readonly row: string;
  readonly paths: readonly (string | undefined)[];
  /** Why the row cannot be run. */
  readonly problem: string | undefined;
  /** Why another of its files leads nowhere. Only a step that opens it fails, since not every hash in a row is meant so. */
  readonly lack: string | undefined;
  /** Says how a file is no longer what was hashed. */
  change(): Promise<string | undefined>;
  release(): void;
}

export interface FileAccess {
  readonly fields: FileFields;
  readonly finder: RowFiles;
  /** A path at which there is nothing. */
  readonly nowhere: string;
}

interface Wanting extends Item {
  readonly template: RowTemplate;
  readonly found: Awaited<ReturnType<RowFiles["locate"]>>;
}

/** The rows of `path`, whose lines are each a key and then a row. Their files are fetched a little ahead. */
export async function* itemsIn(path: string, access: FileAccess | undefined): AsyncGenerator<Item[], undefined> {
  const itemOf = (line: string): Item => ({ key: line.slice(0, KEY_LENGTH), row: line.slice(KEY_LENGTH) });
  if (!access) {
    for await (const lines of linesOf(path)) yield lines.map(itemOf);
    return;
  }
  const { fields, finder } = access;
  async function* lots(): AsyncGenerator<Wanting[]> {
    for await (const lines of linesOf(path)) {
      const items: Wanting[] = [];
      for (const item of lines.map(itemOf)) {
        const template = templateOf(item.row, fields);
        items.push({ ...item, template, found: await finder.locate(template.references) });
      }
      yield* batches(items, FETCHED_AHEAD, (item) => sum(locatedOf(item), ({ file }) => file.size));
    }
  }
  const fetch = async (items: Wanting[]): Promise<Item[]> => {
    const fetched = await finder.fetch(items.flatMap(locatedOf));
    return items.map((item) => ({ key: item.key, row: item.row, files: filesOf(item, fetched, access) }));
  };
  yield* pMapIterable(lots(), fetch, { concurrency: 1, backpressure: 2 });
}

function locatedOf({ found }: Wanting): Located[] {
  return found.filter((each) => each !== undefined && "set" in each);
}

function filesOf(item: Wanting, fetched: ReadonlyMap<Located, Fetched>, { finder, nowhere }: FileAccess): ItemFiles {
  const { template, found } = item;
  const files = found.map((each) => (each && "set" in each ? fetched.get(each) : each));
  const paths = files.map((file) => file && ("path" in file ? file.path : nowhere));
  const problemOf = (isMain: boolean): string | undefined =>
    files.flatMap((file, at) =>
      file && "problem" in file && template.references[at]?.isMain === isMain ? file.problem : [],
    )[0];
  return {
    row: template.fill(paths),
    paths,
    problem: problemOf(true),
    lack: problemOf(false),
    async change() {
      for (const file of files) {
        const change = file && "path" in file && (await file.changed?.());
        if (change) return change;
      }
    },
    release() {
      for (const located of locatedOf(item)) finder.release(located, fetched.get(located) as Fetched);
    },
  };
}
