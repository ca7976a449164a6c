import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Node,
  type Pair,
  parseDocument,
  Scalar,
  stringify,
  visit,
  YAMLMap,
} from "yaml";
import type { Json } from "../base/json.js";
import { decodeTypedFile, encodeTypedFile, PLAIN_TEXT, type TextStyle } from "../base/text.js";
import { keepUntouchedLines } from "./splice.js";
import { keyText } from "./yaml-file.js";

/** Every scalar stays a string, so each is written back as it was typed. */
const VERBATIM = { schema: "failsafe", uniqueKeys: false, logLevel: "silent" } as const;

/**
 * Changes values in a YAML file that has been read without error, keeping its comments, order, indentation,
 * encoding and line ends. A change never reaches other entries through an anchor.
 */
export class YamlEditor {
  readonly #document: Document;
  readonly #source: string;
  readonly #style: TextStyle;
  /** A file of comments alone has no node to hang them on, so they are kept as text. */
  readonly #preamble: string = "";

  constructor(name: string, bytes: Uint8Array | undefined) {
    ({ text: this.#source, style: this.#style } = bytes?.length
      ? decodeTypedFile(bytes, name)
      : { text: "", style: PLAIN_TEXT });
    this.#document = parseDocument(this.#source, VERBATIM);
    if (isMap(this.#document.contents)) return;
    const comments = this.#source.split("\n").filter((line) => /^\s*(#|$)/.test(line));
    this.#preamble = `${comments.join("\n").trim()}\n`.trimStart();
    this.#document = parseDocument("{}", VERBATIM);
  }

  set(path: readonly string[], value: Json): void {
    // YAML 1.1 quotes the most, so the value reads the same in Python's parsers too.
    const text = stringify(value, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false });
    this.setNode(path, parseDocument(text, VERBATIM).contents as Node);
  }

  setNode(path: readonly string[], node: Node): void {
    const pair = this.#pair(path);
    if (isNode(pair.value)) {
      this.#detach(pair.value, true);
      if (isSeq(pair.value) && isSeq(node)) node.flow = pair.value.flow;
      node.comment ??= pair.value.comment;
      node.commentBefore ??= pair.value.commentBefore;
    }
    pair.value = node;
  }

  /** A copy of the node at a top-level key, free of anchors and aliases, for `setNode` in another file. */
  copyOf(key: string): Node | undefined {
    const value = this.#root.items.find((item) => keyText(item.key) === key)?.value;
    return isNode(value) ? this.#expanded(value) : undefined;
  }

  delete(path: readonly string[]): void {
    const parent = this.#map(path.slice(0, -1));
    const index = parent.items.findIndex((item) => keyText(item.key) === path.at(-1));
    const removed = parent.items[index];
    if (!removed) return;
    if (isNode(removed.value)) this.#detach(removed.value, true);
    parent.items.splice(index, 1);
    // A comment above the key may be the file's or a section's heading, so it stays.
    const comment = isNode(removed.key) ? removed.key.commentBefore : undefined;
    const next = parent.items[index]?.key;
    if (isNode(next)) {
      if (comment) next.commentBefore = [comment, next.commentBefore].filter(Boolean).join("\n");
      if (index === 0) next.spaceBefore = false;
    } else if (comment) {
      this.#document.comment = [comment, this.#document.comment].filter(Boolean).join("\n");
    }
  }

  toBytes(): Buffer {
    const style = {
      indent: /^( +)[^\s#-]/m.exec(this.#source)?.[1]?.length ?? 2,
      indentSeq: !/^( *)[^\s#-].*:\n\1- /m.test(this.#source),
      flowCollectionPadding: /[[{] \S/.test(this.#source),
      lineWidth: 0,
    };
    const text = this.#document.toString(style);
    if (this.#root.items.length === 0)
      return encodeTypedFile(this.#preamble + text.replace(/^\{\}\n+/m, ""), this.#style);
    const original = parseDocument(this.#source, VERBATIM);
    if (!isMap(original.contents)) return encodeTypedFile(this.#preamble + text, this.#style);
    const spliced = keepUntouchedLines(this.#source, original.toString(style), text);
    const reread = parseDocument(spliced, VERBATIM);
    const faithful =
      reread.errors.length === 0 && reread.toString(style) === parseDocument(text, VERBATIM).toString(style);
    return encodeTypedFile(faithful ? spliced : text, this.#style);
  }

  get #root(): YAMLMap {
    return this.#document.contents as YAMLMap;
  }

  #pair(path: readonly string[]): Pair {
    const parent = this.#map(path.slice(0, -1));
    const key = path.at(-1) ?? "";
    if (parent.items.length === 0) parent.flow = false;
    if (!parent.items.some((item) => keyText(item.key) === key)) {
      const quoted = parseDocument(stringify(key, { version: "1.1" }), VERBATIM).contents ?? new Scalar(key);
      parent.items.push(this.#document.createPair(quoted, null));
    }
    return parent.items.find((item) => keyText(item.key) === key) as Pair;
  }

  /** The mapping at `path`, created if need be, and safe to change. */
  #map(path: readonly string[]): YAMLMap {
    if (path.length === 0) return this.#root;
    const pair = this.#pair(path);
    if (isAlias(pair.value)) pair.value = this.#expanded(pair.value);
    if (!isMap(pair.value)) {
      const comment = isScalar(pair.value) ? (pair.value.comment ?? pair.value.commentBefore) : undefined;
      pair.value = Object.assign(new YAMLMap(), { commentBefore: comment });
    }
    this.#detach(pair.value as Node, false);
    return pair.value as YAMLMap;
  }

  /** Gives whatever refers to `node` (or, if `deep`, to anything in it) a copy of its own. */
  #detach(node: Node, deep: boolean): void {
    const anchored = new Set<Node | undefined>(node.anchor ? [node] : []);
    if (deep) visit(node, { Value: (_, inner) => void (inner.anchor && anchored.add(inner)) });
    if (anchored.size === 0) return;
    visit(this.#document, {
      Alias: (_, alias) => (anchored.has(alias.resolve(this.#document)) ? this.#expanded(alias) : undefined),
    });
  }

  #expanded(node: Node): Node {
    const original = (isAlias(node) ? node.resolve(this.#document) : node) as Node;
    const copy = original.clone() as Node;
    copy.anchor = undefined;
    if (isAlias(node)) copy.comment = node.comment;
    const expand = (inner: unknown): unknown => (isNode(inner) ? this.#expanded(inner) : inner);
    if (isSeq(copy) && isSeq(original)) copy.items = original.items.map(expand);
    if (isMap(copy) && isMap(original)) {
      copy.items = original.items.map((pair) => this.#document.createPair(expand(pair.key), expand(pair.value)));
    }
    return copy;
  }
}
