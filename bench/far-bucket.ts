// Enough of S3, on loopback and in memory, to stand for a distant bucket.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout } from "node:timers/promises";

export interface Network {
  /** Added to every request, in milliseconds. */
  delay: number;
  /** Bytes a second for each connection, and for all of them together. */
  each: number;
  all: number;
}

export interface FarBucket {
  /** It may be changed between runs. */
  network: Network;
  /** The variables that reach it. Every bucket's name works. */
  readonly env: Record<string, string>;
  /** The counts since the last call. */
  takeCounts(): { requests: number };
  /** By key, for set-ups that need not wait for the network. */
  readonly objects: Map<string, Buffer>;
  close(): Promise<void>;
}

const PAGE = 1000;
/** Bodies move in slices of about this many seconds. */
const SLICE_SECONDS = 0.05;

export async function startFarBucket(network: Network): Promise<FarBucket> {
  const objects = new Map<string, Buffer>();
  let counts = { requests: 0 };
  let lineFreeAt = 0;

  /** Gives a function that waits until one request may have moved that many more bytes. Late timers do not add up. */
  function throttle(): (bytes: number) => Promise<void> {
    let freeAt = performance.now();
    return async (bytes) => {
      const { each, all } = bucket.network;
      freeAt += (1000 * bytes) / each;
      lineFreeAt = Math.max(lineFreeAt, performance.now()) + (1000 * bytes) / all;
      const wait = Math.max(freeAt, lineFreeAt) - performance.now();
      if (wait >= 1) await setTimeout(wait);
    };
  }

  async function send(response: ServerResponse, status: number, body: Buffer, headers = {}): Promise<void> {
    const moved = throttle();
    const slice = Math.ceil(Math.min(bucket.network.each, bucket.network.all, 1e9) * SLICE_SECONDS);
    response.writeHead(status, { "content-length": body.length, ...headers });
    for (let at = 0; at < body.length && !response.destroyed; at += slice) {
      const part = body.subarray(at, at + slice);
      await moved(part.length);
      response.write(part);
    }
    response.end();
  }

  function listing(query: URLSearchParams): string {
    const [prefix, after] = [query.get("prefix") ?? "", query.get("continuation-token") ?? ""];
    const keys = [...objects.keys()].filter((key) => key.startsWith(prefix) && key > after).sort();
    const rows = keys
      .slice(0, PAGE)
      .map((key) => `<Contents><Key>${key}</Key><Size>${objects.get(key)?.length}</Size></Contents>`);
    const next = keys.length > PAGE ? `<NextContinuationToken>${keys[PAGE - 1]}</NextContinuationToken>` : "";
    return `<ListBucketResult><IsTruncated>${next !== ""}</IsTruncated>${next}${rows.join("")}</ListBucketResult>`;
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname, searchParams } = new URL(request.url ?? "", "http://bucket");
    const key = decodeURIComponent(pathname.replace(/^\/[^/]*\/?/, ""));
    const say = (status: number, text = ""): Promise<void> => send(response, status, Buffer.from(text));
    const moved = throttle();
    // One buffer, since joining parts would double the fresh memory, and this process would set the pace.
    const body = Buffer.allocUnsafe(Number(request.headers["content-length"] ?? 0));
    let received = 0;
    for await (const part of request) {
      received += part.copy(body, received);
      await moved(part.length);
    }
    await setTimeout(bucket.network.delay);
    if (request.method === "PUT") {
      objects.set(key, body);
      return say(200);
    }
    if (request.method === "DELETE") {
      objects.delete(key);
      return say(204);
    }
    if (searchParams.has("list-type")) return say(200, listing(searchParams));
    const object = objects.get(key);
    if (!object) return say(404, "<Error><Code>NoSuchKey</Code></Error>");
    const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? "") ?? [];
    if (first === undefined) return send(response, 200, object);
    const part = object.subarray(Number(first), Number(last) + 1);
    const range = `bytes ${first}-${Number(first) + part.length - 1}/${object.length}`;
    return send(response, 206, part, { "content-range": range });
  }

  const server = createServer({ requestTimeout: 0 }, async (request, response) => {
    counts.requests++;
    await answer(request, response).catch(() => response.destroy());
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const bucket: FarBucket = {
    network,
    env: {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: "bench",
      AWS_SECRET_ACCESS_KEY: "bench",
      NO_PROXY: "127.0.0.1",
      no_proxy: "127.0.0.1",
    },
    takeCounts() {
      const taken = counts;
      counts = { requests: 0 };
      return taken;
    },
    objects,
    close: () => new Promise((done) => server.close(() => done()).closeAllConnections()),
  };
  return bucket;
}
