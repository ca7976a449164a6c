import fc from "fast-check";
import { expect, test } from "vitest";
import { Remarks } from "../../../cli/mcp/answer.js";
import { ANSWER_BYTES, bytesOf, CUT, fit, fitEach } from "../../../cli/mcp/bounds.js";
import { excerptOf } from "../../../cli/mcp/text-window.js";

const SEEDED = { seed: 19, numRuns: 200 };

test("any value is made to fit, and one that fits is left alone", () => {
  const values = fc.jsonValue({ stringUnit: "binary", depthSize: "large", maxDepth: 4 });
  fc.assert(
    fc.property(fc.array(values, { size: "medium" }), fc.integer({ min: 64, max: 2000 }), (list, bytes) => {
      for (const value of [list, { ...list }, JSON.stringify(list)]) {
        const fitted = fit(value, bytes);
        expect(bytesOf(fitted)).toBeLessThanOrEqual(bytes);
        expect(fitted === value).toBe(bytesOf(value) <= bytes);
      }
    }),
    { ...SEEDED, numRuns: 60 },
  );
  expect(fitEach([1, "😀".repeat(100), "short"], 30)).toEqual([1, `😀😀${CUT}`, "short"]);
});

test("pages of 10,000 long items leave none out, and an answer fits whatever it is given", () => {
  const all = Array.from({ length: 10_000 }, (_, at) => `${at}`.padEnd(at % 90, "é"));
  const seen = [];
  for (let offset = 0; offset !== undefined; ) {
    const remarks = new Remarks();
    seen.push(...remarks.page(all, { offset, limit: 1000 }));
    offset = remarks.next;
  }
  expect(seen).toEqual(all);

  const remarks = new Remarks();
  for (const item of all) remarks.warnings.add(item);
  const answer = remarks.around({ version: "a@v1.0.0", params: { ...all }, text: "\u0001".repeat(1e5) });
  expect(bytesOf(answer)).toBeLessThanOrEqual(ANSWER_BYTES);
  expect(answer).toMatchObject({ version: "a@v1.0.0", truncated: true });
  expect(answer.notes[0]).toContain("params, text");
});

function readAll(file, wanted, from = 0) {
  const parts = [];
  for (let offset = from; offset < file.length; offset += parts.at(-1).end) {
    parts.push(excerptOf(file.subarray(0, 512), file.subarray(offset, offset + wanted + 8), offset, wanted));
    expect(parts.at(-1).end).toBeGreaterThan(0);
  }
  return { text: parts.map(({ content }) => content).join(""), encodings: [...new Set(parts.map((p) => p.encoding))] };
}

test("text that is read in parts is whole, in every encoding and wherever the cuts fall", () => {
  const texts = fc.string({ unit: fc.constantFrom(...'aé€😀\r\n"漢'), minLength: 1, maxLength: 30 });
  fc.assert(
    fc.property(texts, fc.integer({ min: 4, max: 13 }), fc.constantFrom("", "\uFEFF"), (rest, wanted, mark) => {
      const text = `a${rest}`;
      const wide = () => Buffer.from(mark + text, "utf16le");
      const files = { "utf-8": Buffer.from(mark + text), "utf-16le": wide(), "utf-16be": wide().swap16() };
      for (const [encoding, file] of Object.entries(files))
        expect(readAll(file, wanted)).toEqual({ text, encodings: [encoding] });
    }),
    SEEDED,
  );
  expect(readAll(Buffer.from("😀ab"), 8, 1).text).toBe("ab");
  expect(readAll(Buffer.from("\uFEFF😀ab", "utf16le"), 8, 3).text).toBe("ab");
  expect(readAll(Buffer.from("Café set", "latin1"), 100)).toEqual({ text: "Café set", encodings: ["latin1"] });
  for (const bytes of [
    [0x50, 0x41, 0, 1, 2],
    [0x50, 0, 0, 0],
    [0xff, 0xfe, 0x41],
  ])
    expect(readAll(Buffer.from(bytes), 100)).toEqual({
      text: Buffer.from(bytes).toString("base64"),
      encodings: ["base64"],
    });
});
