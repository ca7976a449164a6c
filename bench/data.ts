import { randomFillSync } from "node:crypto";
import { closeSync, fstatSync, mkdirSync, openSync, readSync, writeFileSync, writeSync } from "node:fs";
import { dirname, join } from "node:path";
import { MIB } from "./measure.js";

export function smallFilePath(index: number): string {
  return `d${String(Math.floor(index / 500)).padStart(4, "0")}/f${String(index).padStart(6, "0")}.bin`;
}

/** Files of random bytes, 500 to a directory. */
export function writeSmallFiles(directory: string, count: number, { size = 4096, start = 0 } = {}): void {
  const bytes = Buffer.alloc(size);
  for (let index = start; index < start + count; index++) {
    const path = join(directory, smallFilePath(index));
    if (index === start || index % 500 === 0) mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, randomFillSync(bytes));
  }
}

export function writeLargeFile(path: string, mebibytes: number): void {
  mkdirSync(dirname(path), { recursive: true });
  const descriptor = openSync(path, "w");
  const bytes = Buffer.alloc(MIB);
  for (let written = 0; written < mebibytes; written++) writeSync(descriptor, randomFillSync(bytes));
  closeSync(descriptor);
}

/** In place. `at` and the file's size are whole mebibytes. */
export function insertInto(path: string, at: number, inserted: Buffer): void {
  const descriptor = openSync(path, "r+");
  const block = Buffer.alloc(MIB);
  for (let start = fstatSync(descriptor).size - MIB; start >= at; start -= MIB) {
    readSync(descriptor, block, 0, MIB, start);
    writeSync(descriptor, block, 0, MIB, start + inserted.length);
  }
  writeSync(descriptor, inserted, 0, inserted.length, at);
  closeSync(descriptor);
}
