import { seededRandom } from "./compressible.js";

/** Multiplies the rounds of the costly tests on random input. */
export const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1);
const SEED = Number(process.env.FUZZ_SEED ?? 0);
const WORDS = [0, 1, 255, 256, 65_535, 4 << 20, (4 << 20) + 1, 2 ** 30, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];
const TEXTS = [
  "",
  " ",
  "\0",
  "\n",
  "\n\n",
  "-1",
  "1e400",
  "0.5",
  "9".repeat(20),
  "null",
  "[]",
  "{}",
  '"length"',
  "../",
  "é",
];

/** Changed copies of some bytes. `FUZZ_ROUNDS` multiplies their number, and `FUZZ_SEED` picks others. */
export function* mutations(original: Buffer, count: number): Generator<Buffer> {
  const random = seededRandom(SEED * 1_000_003 + original.length);
  const below = (limit: number) => Math.floor(random() * limit);
  const pick = (items) => items[below(items.length)];
  const splice = (bytes, at, length, put) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(put), bytes.subarray(at + length)]);
  const ways = [
    (bytes, at) => splice(bytes, at, 1, [bytes[at] ^ (1 << below(8))]),
    (bytes, at) => splice(bytes, at, 1, [below(256)]),
    (bytes, at) => bytes.subarray(0, at),
    (bytes, at) => splice(bytes, at, 1 + below(40), []),
    (bytes, at) => splice(bytes, at, pick([0, 37]), bytes.subarray(below(bytes.length)).subarray(0, 37)),
    (bytes, at) => splice(bytes, at, 4, Buffer.from(pick(WORDS).toString(16).padStart(8, "0"), "hex")),
    (bytes) => {
      const token = pick([...bytes.toString("latin1").matchAll(/"[^"]*"|\[[^[\]]*\]|\w+/g)]);
      return token ? splice(bytes, token.index, token[0].length, pick(TEXTS)) : bytes;
    },
  ];
  for (let made = 0; made < count * ROUNDS; made++) {
    let bytes = original;
    // Headers are short and decide the most, so a third of the changes land near the start.
    do bytes = pick(ways)(bytes, below(random() < 1 / 3 ? Math.min(24, bytes.length) : bytes.length));
    while (random() < 0.3);
    if (!bytes.equals(original)) yield bytes;
  }
}
