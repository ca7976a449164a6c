// A job's files start with a hash of their own name and their content, so a torn one and one from elsewhere fail alike.
import { createHash } from "node:crypto";
import { parseJson } from "../../base/json.js";

const hashOf = (name: string, body: Uint8Array): string =>
  createHash("sha256").update(`${name}\n`).update(body).digest("hex");

export function seal(name: string, body: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`${hashOf(name, body)}\n`), body]);
}

/** Undefined unless the bytes were sealed under this name. */
export function unseal(name: string, bytes: Buffer | undefined): Buffer | undefined {
  const body = bytes?.subarray(65);
  return body && bytes?.toString("latin1", 0, 65) === `${hashOf(name, body)}\n` ? body : undefined;
}

/** A line of JSON, and then any bytes. */
export function withHeader(header: unknown, ...rest: readonly Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), ...rest]);
}

export function splitHeader<Header>(body: Buffer): { header: Header; rest: Buffer } {
  const end = body.indexOf(10);
  return { header: parseJson(body.toString("utf8", 0, end)) as Header, rest: body.subarray(end + 1) };
}
