import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bytesUnder } from "../src/base/files.js";
import { ABSENT, compete, GTO, inScratch, isInstalled, type Measurement, measure, newRepository } from "./measure.js";
import { heading, peakMemory, ratio, under } from "./results.js";

const [ROWS, WIDTH] = [20_000, 768];
const RAW = ROWS * WIDTH * 4;
const PYTHON = ["/usr/bin/python3", "python3"].find((program) => isInstalled(program, "-c", "import numpy"));

/** Random values, which compress no better than a model's. */
const SCRIPTS = {
  "model.py": `import numpy
def embed(text):
    vector = numpy.random.default_rng(list(text.encode())).standard_normal(${WIDTH}, dtype="float32")
    return vector / numpy.linalg.norm(vector)`,
  "bare.py": `import csv, numpy
from model import embed
numpy.save("vectors.npy", numpy.stack([embed(row["text"]) for row in csv.DictReader(open("texts.csv"))]))`,
  "embed.py": `from gto_ts import step
from model import embed
answer = lambda row: {"embedding": embed(row["text"])}
step(lambda given: [answer(row) for row in given] if isinstance(given, list) else answer(given))`,
};

const texts = (count: number): string[] => Array.from({ length: count }, (_, index) => `text number ${index}`);

export async function benchEmbeddings(quick: boolean): Promise<void> {
  heading("Embeddings");
  if (!PYTHON) return peakMemory("20,000 vectors, which need Python with numpy", 1000, ABSENT);
  await inScratch(async (scratch) => {
    const cwd = join(scratch, "repo");
    const runOn = (rows: readonly string[]): Promise<Measurement> => {
      writeFileSync(join(cwd, "texts.csv"), `text\n${rows.join("\n")}\n`);
      return measure(cwd, [...GTO, "run"]);
    };
    const fromScratch = (count: number, batch?: number): Promise<Measurement> => {
      rmSync(cwd, { recursive: true, force: true });
      newRepository(cwd);
      const steps = [{ exec: `${PYTHON} embed.py`, batch, output: { embedding: `float32[${WIDTH}]` } }];
      const chain = { from: "texts.csv", as: "table", steps };
      for (const [name, text] of Object.entries({
        ...SCRIPTS,
        "artifacts.yaml": JSON.stringify({ vectors: { chain } }),
      }))
        writeFileSync(join(cwd, name), text);
      return runOn(texts(count));
    };
    const stored = (): number => bytesUnder(join(cwd, ".git/gto/store"));

    const { rows, batches, bare } = await compete(quick ? 1 : 3, {
      rows: () => fromScratch(ROWS),
      batches: () => fromScratch(ROWS, 256),
      bare: () => measure(cwd, [PYTHON, "bare.py"]),
    });
    ratio("20,000 vectors of 768 floats, in batches of 256", batches.seconds, "bare loop", bare.seconds, 4);
    ratio("The same, a row at a time", rows.seconds, "bare loop", bare.seconds, 4);
    peakMemory("20,000 vectors", 1000, batches, rows);
    const before = stored();
    under("The store, against the raw vectors", before / RAW, 2.2, "x");

    cpSync(cwd, join(scratch, "before"), { recursive: true });
    await runOn(texts(ROWS * 1.01));
    under("Growth from 1% more rows at the end, against the raw vectors", (stored() - before) / RAW, 0.25, "x");
    rmSync(cwd, { recursive: true });
    cpSync(join(scratch, "before"), cwd, { recursive: true });
    await runOn(texts(ROWS).toSpliced(ROWS / 2, 0, "a new text"));
    under("Growth from one row in the middle", (stored() - before) / RAW, 0.25, "x");

    if (!quick) peakMemory("200,000 vectors", 1000, await fromScratch(10 * ROWS, 256), await runOn(texts(10.1 * ROWS)));
  });
}
