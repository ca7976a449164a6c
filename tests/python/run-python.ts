import { spawnSync } from "node:child_process";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { BIN, POSIX, ROOT } from "../support/sandbox.js";

/** A Python that has these modules, if there is one. */
export const pythonWith = (...modules) =>
  POSIX &&
  ["/usr/bin/python3", "python3"].find(
    (program) =>
      spawnSync(program, ["-c", `import importlib.util as u; assert all(map(u.find_spec, ${JSON.stringify(modules)}))`])
        .status === 0,
  );

/** Runs a program that must succeed, with the names of client.py. */
export async function runPython(place, source, program = "python3") {
  const PYTHONPATH = [join(ROOT, "python"), import.meta.dirname].join(delimiter);
  const result = await place
    .with({ GTO_BIN: BIN, PYTHONPATH, PYTHONDONTWRITEBYTECODE: "1" })
    .spawn(program, ["-c", `from client import *\n${source}`]).done;
  expect(result.status, result.stderr).toBe(0);
  return result;
}
