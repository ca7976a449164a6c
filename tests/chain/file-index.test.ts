import fc from "fast-check";
import { expect, test } from "vitest";
import { FileIndex } from "../../src/chain/files/file-index.js";

test("a file is found as a search of the listing would find it", () => {
  const word = fc.stringMatching(/^[abc]{0,2}$/);
  const file = fc.record({ path: word, sha256: word, size: fc.constant(1) });
  const holds = fc.property(
    fc.array(file, { maxLength: 60 }),
    word,
    fc.option(word, { nil: undefined }),
    (files, hash, path) => {
      const same = files.filter(({ sha256 }) => sha256 === hash);
      expect(new FileIndex(files).find(hash, path)).toBe(same.find((each) => each.path === path) ?? same[0]);
    },
  );
  fc.assert(holds, { seed: 1, numRuns: 500 });
});
