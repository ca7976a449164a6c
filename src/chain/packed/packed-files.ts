import { closeSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { batches } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import { type Packed, packedOf } from "./tags.js";

/** The end of the name of a file of records: each a raw id, a length (4 bytes), and that many bytes. */
export const PACKED = ".packed";
const [ID, HEADER] = [16, 20];
const [LEAST_READ, MOST_READ] = [4 << 10, 256 << 10];

export function recordOf({ id, bytes }: Packed): Uint8Array[] {
  const header = Buffer.allocUnsafe(HEADER);
  header.write(id, "hex");
  header.writeUInt32BE(bytes.length, ID);
  return [header, bytes];
}

/** Finds the bytes behind a step's tags. Only their places are held in memory. */
export class PackedFiles {
  /** A place is an offset into all the files, one after the other. */
  readonly #files: { readonly path: string; readonly start: number; readonly end: number }[] = [];
  /** By an id's first digit, since one Map takes only 2^24 keys. */
  readonly #places = Array.from({ length: 16 }, () => new Map<string, number>());
  #window = { start: 0, bytes: Buffer.alloc(0) };
  #open: { path: string; start: number; end: number; descriptor: number } | undefined;

  /** `saved` are the files that came with a version. */
  constructor(private readonly saved: readonly string[]) {
    for (const path of saved) this.add(path, { check: false });
  }

  /** A record that a kill cut short is passed over, and with `check` also one that has not its hash. */
  add(path: string, { check }: { check: boolean }): void {
    const [base, { size }] = [this.#files.at(-1)?.end ?? 0, statSync(path)];
    this.#files.push({ path, start: base, end: base + size });
    try {
      for (let place = base, end = base; place + HEADER <= base + size; place = end) {
        const header = this.#read(place, HEADER);
        const [id, length] = [header.toString("hex", 0, ID), header.readUInt32BE(ID)];
        end = place + HEADER + length;
        if (end > base + size || (check && packedOf(this.#read(place + HEADER, length)).id !== id)) break;
        if (!this.has(id)) this.#placesOf(id).set(id, place);
      }
    } finally {
      this.close();
    }
  }

  has(id: string): boolean {
    return this.#placesOf(id).has(id);
  }

  /** It leaves a file open until `close`. */
  read(id: string): Buffer {
    const place = must(this.#placesOf(id).get(id));
    return this.#read(place + HEADER, this.#lengthAt(place));
  }

  /** Copies these ids to a new file. Their order is kept, so that it shares its chunks with the files that they were in. */
  async copy(ids: AsyncIterable<string[]>, path: string, { unsavedOnly }: { unsavedOnly: boolean }): Promise<void> {
    const least = unsavedOnly ? (this.#files[this.saved.length - 1]?.end ?? 0) : 0;
    const places: number[] = [];
    for await (const some of ids) for (const id of some) places.push(must(this.#placesOf(id).get(id)));
    writeFileSync(path, "");
    try {
      const wanted = Float64Array.from(places)
        .filter((place) => place >= least)
        .sort();
      for (const records of batches(this.#recordsAt(wanted), { count: 1000, weight: 1 << 20 }, ({ length }) => length))
        await appendFile(path, Buffer.concat(records));
    } finally {
      this.close();
    }
  }

  *#recordsAt(places: Iterable<number>): Generator<Buffer> {
    for (const place of places) yield this.#read(place, HEADER + this.#lengthAt(place));
  }

  close(): void {
    if (this.#open) closeSync(this.#open.descriptor);
    this.#open = undefined;
  }

  #placesOf(id: string): Map<string, number> {
    return must(this.#places[Number.parseInt(id.charAt(0), 16)]);
  }

  #lengthAt(place: number): number {
    return this.#read(place, HEADER).readUInt32BE(ID);
  }

  #fileAt(place: number): { path: string; start: number; end: number; descriptor: number } {
    if (this.#open && place >= this.#open.start && place < this.#open.end) return this.#open;
    this.close();
    const file = must(this.#files.find(({ end }) => place < end));
    this.#open = { ...file, descriptor: openSync(file.path, "r") };
    return this.#open;
  }

  #read(place: number, length: number): Buffer {
    const { start, bytes: held } = this.#window;
    if (place >= start && place + length <= start + held.length)
      return held.subarray(place - start, place - start + length);
    // The window doubles for as long as reading goes straight on.
    const goesOn = place >= start && place <= start + held.length + LEAST_READ;
    const bytes = Buffer.allocUnsafe(Math.max(length, goesOn ? Math.min(2 * held.length, MOST_READ) : 0, LEAST_READ));
    const file = this.#fileAt(place);
    const count = readSync(file.descriptor, bytes, 0, Math.min(bytes.length, file.end - place), place - file.start);
    if (count < length) throw new Error(`${file.path} has been cut short.`);
    this.#window = { start: place, bytes: bytes.subarray(0, count) };
    return bytes.subarray(0, length);
  }
}
