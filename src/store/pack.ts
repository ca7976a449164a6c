import { GtoError, must } from "../base/errors.js";
import { type Blob, CHUNK_LIST, COMPRESSED, listedId, RAW, rawBlob, type StoredBlob, sha256 } from "./blob.js";
import { type Allocate, expand } from "./codec/compress.js";

/** A codec byte and a length. It lets an index be rebuilt from its pack. */
export const ENTRY_HEADER = 5;
export const INDEX_MAGIC: Buffer = Buffer.from("gto index 1\n");
/** An id, then a copy of the entry's header. */
export const INDEX_RECORD = 32 + ENTRY_HEADER;
/** The longest that a writer makes is a chunk list, and this is that of a file of over 7 TB. */
const LONGEST_ENTRY = 1 << 30;

/** A pack as its index describes it. Its name is the SHA-256 of that index. */
export interface Pack {
  readonly name: string;
  readonly index: Buffer;
  readonly count: number;
  readonly size: number;
}

/** One entry of a pack. `offset` and `length` cover its header too. */
export interface Location {
  readonly id: string;
  readonly pack: Pack;
  readonly ordinal: number;
  readonly codec: number;
  readonly offset: number;
  readonly length: number;
}

export function recordAt(ordinal: number): number {
  return INDEX_MAGIC.length + ordinal * INDEX_RECORD;
}

export function entryLength(pack: Pick<Pack, "index">, ordinal: number): number {
  return ENTRY_HEADER + pack.index.readUInt32BE(recordAt(ordinal) + 33);
}

/** Undefined unless `index` is the index of a pack with that name. */
export function parseIndex(name: string, index: Buffer): Pack | undefined {
  const count = (index.length - INDEX_MAGIC.length) / INDEX_RECORD;
  if (!Number.isInteger(count) || !index.subarray(0, INDEX_MAGIC.length).equals(INDEX_MAGIC)) return undefined;
  if (sha256(index) !== name) return undefined;
  let size = 0;
  for (let ordinal = 0; ordinal < count; ordinal++) {
    const length = entryLength({ index }, ordinal);
    if (length > LONGEST_ENTRY) return undefined;
    size += length;
  }
  return { name, index, count, size };
}

export function locationAt(pack: Pack, ordinal: number, offset: number, knownId?: string): Location {
  const at = recordAt(ordinal);
  const id = knownId ?? pack.index.toString("hex", at, at + 32);
  return { id, pack, ordinal, codec: pack.index[at + 32] as number, offset, length: entryLength(pack, ordinal) };
}

export function* locationsIn(pack: Pack): Generator<Location> {
  for (let ordinal = 0, offset = 0; ordinal < pack.count; offset += entryLength(pack, ordinal++)) {
    yield locationAt(pack, ordinal, offset);
  }
}

/** The blob that an entry's bytes stand for; undefined if they stand for none. `allocate` is for its plain bytes. */
function decode(codec: number, bytes: Buffer, allocate?: Allocate): Blob | undefined {
  if (codec === RAW) return rawBlob(bytes);
  if (codec === CHUNK_LIST) {
    const id = listedId(bytes);
    return id === undefined ? undefined : { id, codec, bytes };
  }
  if (codec === COMPRESSED) {
    const plain = expand(bytes, allocate);
    return plain && { id: sha256(plain), codec: RAW, bytes: plain, compressed: bytes };
  }
  throw new GtoError("unsupported_format", `This data was stored with codec ${codec}, which this gto-ts cannot read.`, {
    hint: "Upgrade gto-ts.",
  });
}

/** The blob in the bytes that were read at `location`; undefined if any of them is wrong. */
export function verifyEntry({ id, codec, length }: Location, entry: Buffer, allocate?: Allocate): Blob | undefined {
  if (entry.length !== length || entry[0] !== codec || entry.readUInt32BE(1) !== length - ENTRY_HEADER)
    return undefined;
  const blob = decode(codec, entry.subarray(ENTRY_HEADER), allocate);
  return blob?.id === id ? blob : undefined;
}

/** For one that has been verified. */
export function expanded({ id, codec, bytes }: StoredBlob): Blob {
  if (codec === RAW || codec === CHUNK_LIST) return { id, codec, bytes };
  return { id, codec: RAW, bytes: must(expand(bytes)), compressed: bytes };
}

/** The index of a pack whose own is lost; undefined if the pack is damaged too. */
export function rebuildIndex(name: string, bytes: Buffer): Pack | undefined {
  const records = [INDEX_MAGIC];
  for (let at = 0; at + ENTRY_HEADER <= bytes.length; ) {
    const codec = bytes[at] as number;
    const end = at + ENTRY_HEADER + bytes.readUInt32BE(at + 1);
    const id =
      codec <= COMPRESSED && end <= bytes.length
        ? decode(codec, bytes.subarray(at + ENTRY_HEADER, end))?.id
        : undefined;
    if (!id) return undefined;
    records.push(Buffer.from(id, "hex"), bytes.subarray(at, at + ENTRY_HEADER));
    at = end;
  }
  return parseIndex(name, Buffer.concat(records));
}
