import { entryLength, type Location, locationAt, type Pack, recordAt } from "./pack.js";

/** A slot holds the id's first four bytes, the pack's number plus one, the entry's ordinal and its offset. */
const SLOT = 4;

/** Finds blobs in the packs added to it. A flat hash table over their indexes keeps millions of entries cheap. */
export class Catalog {
  readonly #numbers = new Map<string, number>();
  readonly #packs: (Pack | undefined)[] = [];
  #table = new Uint32Array(SLOT * 1024);
  #used = 0;

  get(name: string): Pack | undefined {
    return this.#packs[this.#numbers.get(name) ?? -1];
  }

  packs(): Pack[] {
    return this.#packs.filter((pack) => pack !== undefined);
  }

  add(pack: Pack): void {
    const known = this.#numbers.get(pack.name);
    this.#packs[known ?? this.#packs.length] = pack;
    if (known !== undefined) return;
    this.#numbers.set(pack.name, this.#packs.length - 1);
    this.#reserve(pack.count);
    for (let ordinal = 0, offset = 0; ordinal < pack.count; offset += entryLength(pack, ordinal++)) {
      this.#insert(pack.index.readUInt32BE(recordAt(ordinal)), this.#packs.length, ordinal, offset);
    }
  }

  remove(name: string): void {
    const number = this.#numbers.get(name);
    if (number !== undefined) this.#packs[number] = undefined;
  }

  /** Every copy of a blob. */
  copies(id: string): Location[] {
    const table = this.#table;
    const key = Number.parseInt(id.slice(0, 8), 16);
    const found: Location[] = [];
    for (let at = this.#home(key); table[at + 1] !== 0; at = (at + SLOT) % table.length) {
      const pack = table[at] === key && this.#packs[(table[at + 1] as number) - 1];
      const location = pack && locationAt(pack, table[at + 2] as number, table[at + 3] as number);
      if (location && location.id === id) found.push(location);
    }
    return found;
  }

  #home(key: number): number {
    return (key & (this.#table.length / SLOT - 1)) * SLOT;
  }

  #insert(key: number, pack: number, ordinal: number, offset: number): void {
    const table = this.#table;
    let at = this.#home(key);
    while (table[at + 1] !== 0) at = (at + SLOT) % table.length;
    table[at] = key;
    table[at + 1] = pack;
    table[at + 2] = ordinal;
    table[at + 3] = offset;
  }

  #reserve(more: number): void {
    this.#used += more;
    const old = this.#table;
    let length = old.length;
    while (this.#used * SLOT > length * 0.6) length *= 2;
    if (length === old.length) return;
    this.#table = new Uint32Array(length);
    for (let at = 0; at < old.length; at += SLOT) {
      if (old[at + 1])
        this.#insert(old[at] as number, old[at + 1] as number, old[at + 2] as number, old[at + 3] as number);
    }
  }
}
