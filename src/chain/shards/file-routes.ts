import { distinct } from "../../base/collections.js";
import { must } from "../../base/errors.js";
import { dataRemotesOf, findDataRemote } from "../../data/data-remote.js";
import type { Exchange } from "../../data/jobs/exchange.js";
import { storeAccess } from "../../data/store-access.js";
import type { Session } from "../../session/session.js";
import { schemeOf } from "../../store/backends/address.js";
import { type Manifest, rangesWithPrefix } from "../../store/manifest.js";
import type { Whereabouts } from "../../tables/file-set.js";
import type { Holder } from "../engine/row-files.js";
import type { FileSource } from "./shard-format.js";

/** How tasks get the files of one set. */
export interface Route {
  /** Its place among the job's sources. */
  readonly number: number;
  readonly source: FileSource;
  /** For a store: the packs that hold a file. Neighbours get the very same array. */
  packsOf?(path: string): readonly string[];
}

type Way = Omit<Route, "number">;

/** Settles, before any task starts, where tasks can reach each set of files. What they cannot is carried in the job. */
export class FileRoutes {
  readonly #routes = new Map<Holder, Route>();

  constructor(
    private readonly session: Session,
    private readonly exchange: Exchange,
    /** The data remote that the run was told to read from. */
    private readonly remote: string | undefined,
  ) {}

  get sources(): FileSource[] {
    return [...this.#routes.values()].map(({ source }) => source);
  }

  async routeOf(set: Holder): Promise<Route> {
    if (!this.#routes.has(set))
      this.#routes.set(set, { ...(await this.#wayTo(await set.whereabouts?.())), number: this.#routes.size });
    return must(this.#routes.get(set));
  }

  async #wayTo(where: Whereabouts | undefined): Promise<Way> {
    const { session, exchange } = this;
    if (where?.kind === "bucket" || (where?.kind === "directory" && exchange.sharesDisk)) return { source: where };
    const stored = where?.kind === "version" && (await this.#stored(where));
    if (stored) return stored;
    const copied = `The files that they need are copied to ${exchange.location}.`;
    if (where?.kind === "directory") session.warn(`Tasks cannot reach ${where.base}. ${copied}`);
    if (where?.kind === "version") session.warn(`${where.label} is in no data remote that tasks can reach. ${copied}`);
    return { source: { kind: "carried" } };
  }

  async #stored({ artifact, label, digest }: Extract<Whereabouts, { kind: "version" }>): Promise<Way | undefined> {
    const { session, exchange } = this;
    const { store } = await storeAccess(session);
    const own = exchange.sharesDisk ? store.readManifest(digest) : undefined;
    if (own) return { source: { kind: "store", label, digest, directory: store.location }, packsOf: packsIn(own) };
    const shared = exchange.sharesDisk ? undefined : await findDataRemote(session, exchange.via);
    for (const remote of distinct([shared ?? [], await dataRemotesOf(session, artifact, this.remote)].flat())) {
      const isReached = exchange.sharesDisk || remote === shared || schemeOf(remote.reader().location);
      const manifest = isReached ? await remote.reader().readManifest(digest, true) : undefined;
      if (manifest)
        return { source: { kind: "store", label, digest, remote: remote.name }, packsOf: packsIn(manifest) };
    }
    return undefined;
  }
}

function packsIn(manifest: Manifest): NonNullable<Route["packsOf"]> {
  const names = manifest.placement.map((packs) => packs.map(({ name }) => name));
  return (path) => names[rangesWithPrefix(manifest, path)[0] ?? -1] ?? [];
}
