import { readFile } from "node:fs/promises";
import { readDataset } from "gto-ts/chain";
import { z } from "zod";
import letterVector from "./letter-vector.js";

export default readDataset("files:notes@latest")
  .gen({
    output: z.object({ sentence: z.string() }),
    parallel: 8,
    run: async ({ file }) => (await readFile(file, "utf8")).match(/\w[^.]*\./g)?.map((sentence) => ({ sentence })),
  })
  .select("path", "sentence")
  .map({ ...letterVector, parallel: { threads: 2 } });
