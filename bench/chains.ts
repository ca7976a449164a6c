import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { writeSmallFiles } from "./data.js";
import { compete, GTO, inScratch, type Measurement, measure, newRepository, run } from "./measure.js";
import { heading, peakMemory, ratio, speedUp } from "./results.js";

const DUCKDB = `import { DuckDBInstance } from "@duckdb/node-api"; const db = await (await DuckDBInstance.create()).connect();`;
const CHAIN = `import { readParquet, readStorage, readValues } from "gto-ts/chain"; import { z } from "zod"; const [first, second] = process.argv.slice(2);`;
const QUERY =
  "select origin, count(*) as flights, avg(delay) as delay from TABLE group by origin order by flights desc limit 10";

const SCRIPTS = {
  "bare-query.mjs": `${DUCKDB} console.log((await db.runAndReadAll(${JSON.stringify(QUERY.replace("TABLE", "'flights.parquet'"))})).getRowObjectsJson());`,
  "rows.mjs": `${DUCKDB} await db.run(\`copy (select range as id, 'row ' || range as text from range(\${process.argv[2]})) to 'rows.parquet'\`);`,
  "bare-map.mjs": `${DUCKDB}
    await db.run("create table result (id bigint, text varchar, length bigint)");
    const appender = await db.createAppender("result");
    for (const [id, text] of (await db.runAndReadAll("from 'rows.parquet'")).getRows()) {
      appender.appendBigInt(id); appender.appendVarchar(text); appender.appendBigInt(BigInt(text.length)); appender.endRow();
    }
    appender.closeSync();
    await db.run("copy result to 'result.parquet'");`,
  "map.mjs": `${CHAIN} await readParquet("rows.parquet").map({ output: z.object({ length: z.int() }), run: ({ text }) => ({ length: text.length }) }).save(first);`,
  "files.mjs": `${CHAIN} await readStorage("data").map({ output: z.object({ half: z.number() }), run: ({ size }) => ({ half: size / 2 }) }).save("halves");`,
  "write.mjs": `${CHAIN} import { truncateSync, writeFileSync } from "node:fs";
    const run = ({ n, out }) => { writeFileSync(out + "/" + n, String(n).padEnd(4096)); if (n === 0) truncateSync(out + "/0", 2 ** 31); return {}; };
    await readValues(Array.from({ length: 20_000 }, (_, n) => ({ n }))).map({ output: z.object({ ok: z.boolean().optional() }), files: true, run }).save("written");`,
  "spin.mjs": `import { defineStep } from "gto-ts/chain"; import { z } from "zod";
    export default defineStep(import.meta.url, { output: z.object({ sum: z.number() }), run({ n }) { let sum = n; for (let i = 0; i < 1e7; i++) sum += Math.sqrt(i); return { sum }; } });`,
  "threads.mjs": `${CHAIN} import spin from "./spin.mjs";
    await readValues(Array.from({ length: 600 }, (_, n) => ({ n }))).map({ ...spin, parallel: { threads: Number(second) } }).save(first);`,
};

export function benchChains(quick: boolean): Promise<void> {
  heading("Queries and chains");
  return inScratch(async (scratch) => {
    const cwd = newRepository(join(scratch, "repo"));
    mkdirSync(join(scratch, "node_modules"));
    for (const name of ["gto-ts", "zod", "@duckdb"])
      symlinkSync(
        resolve(name === "gto-ts" ? "." : `node_modules/${name}`),
        join(scratch, "node_modules", name),
        "junction",
      );
    for (const [name, text] of Object.entries(SCRIPTS)) writeFileSync(join(cwd, name), text);
    const node = (...args: string[]): Promise<Measurement> => measure(cwd, [process.execPath, ...args]);

    cpSync("node_modules/vega-datasets/data/flights-3m.parquet", join(cwd, "flights.parquet"));
    run(cwd, [...GTO, "snapshot", "flights", "flights.parquet", "--stage", "prod"]);
    const queries = await compete(9, {
      bare: () => node("bare-query.mjs"),
      ours: () => measure(cwd, [...GTO, "query", QUERY.replace("TABLE", '"flights#prod"')]),
    });
    ratio("`query` on 3 million Parquet rows, warm", queries.ours.seconds, "bare DuckDB", queries.bare.seconds, 1.5);

    await node("rows.mjs", "100000");
    const maps = await compete(5, {
      bare: () => node("bare-map.mjs"),
      ours: (round) => node("map.mjs", `mapped-${round}`),
    });
    ratio("A trivial `map` over 100,000 rows", maps.ours.seconds, "bare loop", maps.bare.seconds, 5);

    writeSmallFiles(join(cwd, "data"), 100_000, { size: 64 });
    await node("files.mjs");
    const runs = await compete(3, {
      unchanged: () => node("files.mjs"),
      grown(round) {
        writeSmallFiles(join(cwd, "data"), 1000, { size: 64, start: 100_000 + round * 1000 });
        return node("files.mjs");
      },
    });
    ratio("A run over 100,000 files, 1% of them new", runs.grown.seconds, "unchanged run", runs.unchanged.seconds, 3);

    if (quick) return;

    // One round, since it is long and neither side waits for anything.
    const spins = await compete(1, {
      one: (round) => node("threads.mjs", `one-${round}`, "1"),
      two: (round) => node("threads.mjs", `two-${round}`, "2"),
    });
    speedUp("CPU-bound work on two threads", spins.two.seconds, "one thread", spins.one.seconds, 1.7);

    await node("rows.mjs", "1000000");
    peakMemory("`map` over a million rows", 1000, await node("map.mjs", "million"));
    peakMemory("a step that writes 20,000 files, one of 2 GiB", 1000, await node("write.mjs"));
  });
}
