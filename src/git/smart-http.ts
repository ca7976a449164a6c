// The two requests of Git's smart HTTP protocol, version 0, as gitprotocol-http(5) and gitprotocol-pack(5) give them.
// isomorphic-git's own fetch cannot ask for chosen objects, and takes quadratic time in the number of refs.
import { GtoError } from "../base/errors.js";
import type { Environment } from "../base/host.js";
import { isTransient, unavailable } from "../base/network.js";
import { redact } from "../base/wording.js";
import { authorizationFor } from "./git-url.js";

const TIME_LIMIT_MS = 300_000;

export interface Advertisement {
  readonly refs: Map<string, string>;
  readonly capabilities: readonly string[];
}

export async function advertise(url: string, env: Environment): Promise<Advertisement> {
  const { lines } = splitPackets(await request(url, "info/refs?service=git-upload-pack", env));
  if (!lines[0]?.startsWith("# service=")) {
    throw new GtoError("remote_refused", `${redact(url)} does not speak Git's smart HTTP protocol.`, {
      hint: "Check the address, or install Git.",
    });
  }
  const refs = new Map<string, string>();
  for (const line of lines) {
    const [, oid, ref] = /^([0-9a-f]{40,64}) ([^\0\n]+)/.exec(line) ?? [];
    if (oid && ref && ref !== "capabilities^{}") refs.set(ref, oid);
  }
  return { refs, capabilities: lines[1]?.split("\0")[1]?.trim().split(" ") ?? [] };
}

/** A pack of these objects and what they lead to, without history and, where they can be asked for later, without files. */
export async function requestPack(
  url: string,
  env: Environment,
  { capabilities }: Advertisement,
  oids: readonly string[],
): Promise<Buffer> {
  const has = (capability: string): boolean => capabilities.includes(capability);
  const filter = has("filter") && has("allow-reachable-sha1-in-want");
  const asked = ["ofs-delta", "no-progress", ...(filter ? ["filter"] : [])].filter(has);
  const lines = [
    ...oids.map((oid, index) => `want ${oid}${index === 0 ? ` ${asked.join(" ")}` : ""}`),
    ...(has("shallow") ? ["deepen 1"] : []),
    ...(filter ? ["filter blob:none"] : []),
  ];
  const packet = (line: string): string => `${(line.length + 5).toString(16).padStart(4, "0")}${line}\n`;
  const answer = splitPackets(
    await request(url, "git-upload-pack", env, `${lines.map(packet).join("")}0000${packet("done")}`),
  );
  if (answer.rest.toString("latin1", 0, 4) === "PACK") return answer.rest;
  throw unavailable(url, new Error(answer.lines.at(-1)?.trim() ?? "it sent no pack"));
}

function splitPackets(bytes: Buffer): { lines: string[]; rest: Buffer } {
  const lines = [];
  let at = 0;
  for (
    let size = bytes.toString("latin1", 0, 4);
    /^[0-9a-f]{4}$/.test(size);
    size = bytes.toString("latin1", at, at + 4)
  ) {
    const length = Math.max(4, Number.parseInt(size, 16));
    if (length > 4) lines.push(bytes.toString("utf8", at + 4, at + length));
    at += length;
  }
  return { lines, rest: bytes.subarray(at) };
}

async function request(url: string, path: string, env: Environment, body?: string): Promise<Buffer> {
  const authorization = authorizationFor(url, env);
  const address = `${url.replace(/^(https?:\/\/)[^/]*@/i, "$1").replace(/\/+$/, "")}/${path}`;
  const headers = {
    "user-agent": "git/gto-ts",
    ...(authorization && { authorization }),
    ...(body && { "content-type": "application/x-git-upload-pack-request" }),
  };
  let status: number;
  try {
    const response = await fetch(address, {
      method: body ? "POST" : "GET",
      headers,
      body,
      signal: AbortSignal.timeout(TIME_LIMIT_MS),
    });
    if (response.ok) return Buffer.from(await response.arrayBuffer());
    await response.body?.cancel();
    status = response.status;
  } catch (error) {
    throw unavailable(url, error);
  }
  if (isTransient(status)) throw unavailable(url, new Error(`HTTP ${status}`));
  throw new GtoError("remote_refused", `${redact(url)} answered HTTP ${status}.`, {
    hint: "Check the address. For a private repository, put a token that may read it in GTO_GIT_TOKEN.",
  });
}
