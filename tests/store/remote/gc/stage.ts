// One remote in memory, and actors whose every request waits for its turn.
import { setImmediate } from "node:timers/promises";
import { sliceRange } from "../../../../src/store/backends/backend.js";
import { ContentReader } from "../../../../src/store/content-reader.js";
import { deliver } from "../../../../src/store/remote/claim.js";
import { collectRemote, eraseFromRemote } from "../../../../src/store/remote/gc/collect.js";
import { RemoteStore } from "../../../../src/store/remote/remote-store.js";
import { Survey } from "../../../../src/store/remote/survey.js";
import { upload } from "../../../../src/store/remote/upload.js";
import { hashesIn, versionOf } from "../../../support/stores.js";

const DIRECTORIES = ["gc", "indexes", "manifests", "packs", "users", "freed", "format", "ledger"];
export const DAY = 86_400_000;
const atOnce = async (_what) => {};

/** A version, and a reader of it that needs no store. */
export function content(files) {
  const { tree, blobs } = versionOf(files);
  const byId = new Map(blobs.map((blob) => [blob.id, blob]));
  const source = {
    location: "a clone",
    locate: (id) => byId.has(id) && { codec: byId.get(id).codec, length: byId.get(id).bytes.length },
    async *read(ids) {
      for (const id of ids) yield byId.get(id);
    },
  };
  const open = async () => new ContentReader(source, { ...tree, placement: [] });
  return { files, digest: tree.digest, open };
}

export class Stage {
  files = new Map();
  /** The Git remote: each tag's digest. */
  tags = new Map();
  /** The storage's clock. */
  time = 1000 * DAY;
  hasTimes = true;
  /** Whether a write deletes the old file first, as rclone's does. */
  replacesInSteps = false;
  /** The order in which a listing goes through the directories. */
  order = DIRECTORIES;
  requests = 0;

  copy() {
    return Object.assign(new Stage(), { files: new Map(this.files), tags: new Map(this.tags), time: this.time });
  }

  /** Like rclone, it has no conditional write. A listing is no snapshot. */
  store(turn = atOnce) {
    const { files } = this;
    const request =
      (kind, work) =>
      async (path, ...rest) => {
        await turn(`${kind} ${path}`);
        this.requests++;
        return work(path, ...rest);
      };
    const listIn = (directories) =>
      [...files]
        .filter(([path]) => directories.includes(path.split("/")[0]))
        .map(([path, { bytes, time }]) => ({ path, size: bytes.length, modified: this.hasTimes ? time : undefined }));
    const list = request("list", listIn);
    const backend = {
      location: "the remote",
      read: request("read", (path, { range }) =>
        files.has(path) ? sliceRange(files.get(path).bytes, range) : undefined,
      ),
      replacesInSteps: this.replacesInSteps,
      write: request("write", async (path, bytes) => {
        if (this.replacesInSteps && files.delete(path)) await turn(`rename ${path}`);
        files.set(path, { bytes: Buffer.from(bytes), time: ++this.time });
      }),
      remove: request("remove", (path) => void files.delete(path)),
      list: async ({ directory }) =>
        directory ? list([directory]) : [...(await list(this.order.slice(0, 3))), ...(await list(this.order.slice(3)))],
    };
    return new RemoteStore(backend);
  }

  /** Without a tag, the push fails at the Git remote. */
  async push({ digest, open }, tag, turn = atOnce) {
    const survey = await Survey.take(this.store(turn));
    const release = await deliver(survey, {
      user: { address: "team" },
      lacking: await survey.lacking([digest]),
      claimed: [[digest, tag ?? "rejected"]],
      send: (latest, digests) => upload(latest, { digests, related: this.digests, open }),
    });
    await turn("tag");
    if (tag) this.tags.set(tag, digest);
    await release(tag !== undefined);
  }

  get digests() {
    return this.paths("manifests/").map((path) => path.slice(10));
  }

  paths(prefix) {
    return [...this.files.keys()].filter((path) => path.startsWith(prefix));
  }

  holds(bytes) {
    return [...this.files.values()].some((file) => file.bytes.includes(bytes));
  }

  #roots(turn) {
    return async () => {
      await turn("tags");
      const live = new Map([...this.tags].map(([tag, digest]) => [digest, tag]));
      return { live, heads: [...this.tags.values()].slice(-1), tags: new Set(this.tags.keys()) };
    };
  }

  gc(options = {}, turn = atOnce) {
    return collectRemote(
      this.store(turn),
      { roots: this.#roots(turn), grace: 0, now: () => this.time, ...options },
      {},
    );
  }

  /** The purge's own tag goes first, which takes the version's out of the roots. */
  async erase({ digest }, turn = atOnce, tag = "old") {
    await turn("tag");
    this.tags.delete(tag);
    return eraseFromRemote(this.store(turn), { digests: [digest], roots: this.#roots(turn), now: () => this.time }, {});
  }

  read({ digest }, turn = atOnce) {
    return hashesIn(this.store(turn), digest);
  }

  /** It makes no request until it is given steps. One that is given no more is as good as killed. */
  start(work) {
    const actor = { waiting: [], outcome: undefined };
    work((what) => new Promise((go) => actor.waiting.push({ what, go }))).then(
      (value) => Object.assign(actor, { outcome: { value } }),
      (error) => Object.assign(actor, { outcome: { error } }),
    );
    return actor;
  }

  /** Lets some of its requests through, or all until one that `stop` picks. Returns whether it has ended. */
  async run(actor, steps = Infinity, stop = (_what) => false) {
    for (let step = 0; ; step++) {
      do await setImmediate();
      while (!actor.outcome && actor.waiting.length === 0);
      if (actor.outcome || step === steps || stop(actor.waiting[0].what)) return actor.outcome !== undefined;
      actor.waiting.shift().go();
    }
  }
}
