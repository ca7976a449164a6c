import { YamlEditor } from "../config/yaml-editor.js";
import { addCommit, treeOf, treeWithFile } from "../git/trees.js";
import type { Facts } from "../registry/trailers.js";
import type { Version } from "../registry/version.js";
import type { Planning } from "./change.js";
import type { Session } from "./session.js";

/** Makes the commits that versions with data get for themselves. Only tags will reach them. */
export class VersionCommits {
  readonly #trees = new Map<Buffer | undefined, Promise<string>>();

  constructor(
    private readonly session: Session,
    private readonly planning: Planning,
    /** The commit whose tree they start from. */
    private readonly base: string | undefined,
    private readonly parent: string | undefined,
  ) {}

  /** The annotation file of `source`'s commit, with its entry copied to another name. */
  static async renamedEntry(session: Session, source: Version, name: string): Promise<Buffer> {
    const { index } = await session.settings();
    const editor = new YamlEditor(
      index,
      (await session.index(source.commit)) && (await session.readConfig(index, source.commit)),
    );
    const entry = editor.copyOf(source.artifact);
    if (entry) editor.setNode([name], entry);
    return editor.toBytes();
  }

  /** `index` replaces the annotation file. The message makes each version's commit unlike any other. */
  async add(name: string, version: string, facts: Facts, index: Buffer | undefined): Promise<string> {
    const { objects, identity } = this.planning;
    const tree = this.#trees.get(index) ?? this.#tree(index);
    this.#trees.set(index, tree);
    const message = `Snapshot ${name}@${version}${facts.content ? `\n\nGto-Content: ${facts.content}` : ""}`;
    return addCommit(objects, {
      tree: await tree,
      parent: this.parent,
      stamp: `${identity.who} ${identity.now()} ${identity.zone}`,
      message,
    });
  }

  async #tree(index: Buffer | undefined): Promise<string> {
    const { objects } = this.planning;
    if (!index) return treeOf(objects, this.base);
    return treeWithFile(objects, this.base, (await this.session.settings()).index, objects.add("blob", index));
  }
}
