import { entryLength, type Location, locationAt, type Pack, recordAt } from "./pack.js";

/** A slot holds the id's first four bytes, the pack's number plus one, the entry's ordinal and its offset. */
const SLOT = 4;

/** The values of lower-case hex digits. Any other character spoils its byte. */
const DIGITS = Int16Array.from({ length: 128 }, (_, code) => "0123456789abcdef".indexOf(String.fromCharCode(code)));

const byteOf = (id: string, at: number): number =>
  ((DIGITS[id.charCodeAt(2 * at)] ?? -1) << 4) | (DIGITS[id.charCodeAt(2 * at + 1)] ?? -1);

/** Every file is looked up several times, so this makes no string. */
function lists({ index }: Pack, ordinal: number, id: string): boolean {
  const start = recordAt(ordinal);
  for (let at = 0; at < 32; at++) if (index[start + at] !== byteOf(id, at)) return false;
  return id.length === 64;
}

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
    const key = byteOf(id, 0) * 2 ** 24 + ((byteOf(id, 1) << 16) | (byteOf(id, 2) << 8) | byteOf(id, 3));
    let found: Location[] = [];
    for (let at = this.#home(key); table[at + 1] !== 0; at = (at + SLOT) % table.length) {
      const pack = table[at] === key && this.#packs[(table[at + 1] as number) - 1];
      const ordinal = table[at + 2] as number;
      if (!pack || !lists(pack, ordinal, id)) continue;
      const location = locationAt(pack, ordinal, table[at + 3] as number, id);
      // A push would make room for seventeen.
      found = found.length === 0 ? [location] : [...found, location];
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
