import { must } from "../../base/errors.js";
import type { ListedFile } from "../../tables/file-set.js";

const contentOf = (file: ListedFile): string => String(file.sha256 ?? file.etag);

/** FNV-1a. */
function hashOf(text: string, start = 0x811c9dc5): number {
  let hash = start;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash ^ (hash >>> 15);
}

/** Finds a listing's files by content. A `Map` would take ten times the memory, and holds only 16 million. */
export class FileIndex {
  /** Open addressing, of positions from 1: the first file with each content under that, and any other under its path too. */
  readonly #slots: Uint32Array;

  constructor(private readonly files: readonly ListedFile[]) {
    this.#slots = new Uint32Array(2 * files.length + 1);
    for (const [position, file] of files.entries()) {
      const content = contentOf(file);
      const first = this.#probe(content);
      const slot = this.#slots[first] ? this.#probe(content, file.path) : first;
      this.#slots[slot] ||= position + 1;
    }
  }

  /** The file with that content at that path, or else any with that content. */
  find(content: string, path: string | undefined): ListedFile | undefined {
    const any = this.#fileIn(this.#probe(content));
    if (!any || path === undefined || any.path === path) return any;
    return this.#fileIn(this.#probe(content, path)) ?? any;
  }

  #fileIn(slot: number): ListedFile | undefined {
    const position = must(this.#slots[slot]);
    return position > 0 ? this.files[position - 1] : undefined;
  }

  /** The slot of a match, or the empty one where it would be. */
  #probe(content: string, path?: string): number {
    const { length } = this.#slots;
    for (let slot = (hashOf(path ?? "", hashOf(content)) >>> 0) % length; ; slot = (slot + 1) % length) {
      const file = this.#fileIn(slot);
      if (!file || (contentOf(file) === content && (path === undefined || file.path === path))) return slot;
    }
  }
}
