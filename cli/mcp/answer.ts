import type { GtoError } from "../../src/index.js";
import { ANSWER_BYTES, bytesOf, fit, leading, PAGE_BYTES } from "./bounds.js";

const WARNING_BYTES = 2000;
/** What an answer's own fields may take. The rest is for its notes and warnings. */
const FIELD_BYTES = ANSWER_BYTES - 2 * WARNING_BYTES;

export interface Paging {
  readonly offset: number;
  readonly limit: number;
}

/** Remarks, as they pass between processes. */
export interface Said {
  readonly cuts: readonly string[];
  readonly warnings: readonly string[];
  readonly next?: number;
}

/** What one call has to say besides its result: what it left out, and what the library warned of. */
export class Remarks {
  /** Each says what is missing, and how to get it. */
  readonly cuts = new Set<string>();
  readonly warnings = new Set<string>();
  /** The versions that were named by specs that may move. */
  readonly #pins = new Set<string>();
  next: number | undefined;

  /** `name`, a spec with or without a glob, stood for this exact version. */
  read(name: string, version: string): void {
    if (!`${name}/`.startsWith(`${version}/`)) this.#pins.add(version);
  }

  take({ cuts, warnings, next }: Said): void {
    for (const cut of cuts) this.cuts.add(cut);
    for (const warning of warnings) this.warnings.add(warning);
    this.next ??= next;
  }

  /** More follows, from this offset. */
  continuesAt(offset: number): void {
    this.next = offset;
  }

  /** The wanted part of `all`, or as much of it as fits. */
  page<T>(all: readonly T[], { offset, limit }: Paging, bytes = PAGE_BYTES): T[] {
    return this.pageFrom(all.slice(offset, offset + limit + 1), { offset, limit }, bytes);
  }

  /** The same for a list that starts at the offset. */
  pageFrom<T>(rest: readonly T[], { offset, limit }: Paging, bytes = PAGE_BYTES): T[] {
    const items = leading(rest.slice(0, limit), bytes);
    if (items.length < rest.length) this.continuesAt(offset + items.length);
    if (items[0] !== rest[0]) this.cuts.add(`The item at offset ${offset} is too long by itself, and is cut.`);
    return items;
  }

  /** `note` is made if the value has to be cut. */
  fit<T>(value: T, bytes: number, note: string): T {
    const fitted = fit(value, bytes);
    if (fitted !== value) this.cuts.add(note);
    return fitted;
  }

  /** The whole answer, which fits whatever the tool has made. */
  around(fields: Record<string, unknown>): Record<string, unknown> {
    const fitted = fit(fields, FIELD_BYTES);
    const shortened = Object.keys(fields).filter((key) => bytesOf(fitted[key]) !== bytesOf(fields[key]));
    if (shortened.length > 0)
      this.cuts.add(`Too long, and cut: ${shortened.join(", ")}. The gto command prints them whole, with --json.`);
    const warnings = this.fit([...this.warnings], WARNING_BYTES, "There were more warnings than fit.");
    const pins = fit([...this.#pins].join(", "), WARNING_BYTES / 4);
    const more = `There is more. Call again with offset ${this.next}${pins && `, and name the exact version (${pins}), since a stage or the latest may move`}.`;
    const notes = [...(this.next === undefined ? [] : [more]), ...this.cuts];
    return {
      ...fitted,
      truncated: notes.length > 0,
      ...(this.next !== undefined && { next_offset: this.next }),
      ...(notes.length > 0 && { notes }),
      ...(warnings.length > 0 && { warnings }),
    };
  }
}

export type Failure = Pick<GtoError, "code" | "message" | "hint">;

/** For an error that has no hint of its own. */
const HINTS: Partial<Record<GtoError["code"], string>> = {
  query_failed: `The dialect is DuckDB's. A version goes in double quotes, and DESCRIBE "NAME" lists its columns.`,
  not_found: "find_artifacts, list_versions and list_files say what exists.",
  usage: "The tool's schema says what it takes.",
};
/** The library's hints are for a shell, and some would mislead a caller that has only these tools. */
const REWORDED: readonly (readonly [RegExp, string])[] = [
  [/^Put single quotes around the whole query.*?: '(.*)'$/s, "As in: $1"],
  [/^See 'gto ls .*/s, "list_files gives its paths."],
  [/^Give --key again for each column/, "Add to key each column"],
  [/.*--(force|override|allow-purged).*/s, "This server cannot force or override. Tell the user."],
];
const LAST_HINT = "If other arguments cannot avoid this, tell the user.";

export function failureOf({ code, message, hint }: GtoError): Failure {
  const reworded = hint && REWORDED.reduce((text, [pattern, words]) => text.replace(pattern, words), hint);
  return fit({ code, message, hint: reworded ?? HINTS[code] ?? LAST_HINT }, 2 * WARNING_BYTES);
}
