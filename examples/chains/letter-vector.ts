import { defineStep, vector } from "gto-ts/chain";
import { z } from "zod";

/** Stands where an embedding model would: how often each letter occurs. */
export default defineStep(import.meta.url, {
  output: z.object({ embedding: vector(26) }),
  setup: () => [..."abcdefghijklmnopqrstuvwxyz"],
  run: ({ sentence }: { sentence: string }, { state: letters }) => ({
    embedding: letters.map((letter) => (sentence.toLowerCase().split(letter).length - 1) / sentence.length),
  }),
});
