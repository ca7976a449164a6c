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
  next: number | undefined;

  take({ cuts, warnings, next }: Said): void {
    for (const cut of cuts) this.cuts.add(cut);
    for (const warning of warnings) this.warnings.add(warning);
    this.next ??= next;
  }

  /** More follows, from this offset. */
  continuesAt(offset: number): void {
    this.next = offset;
    this.cuts.add(`There is more. Call again with offset ${offset}.`);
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
    return {
      ...fitted,
      truncated: this.cuts.size > 0,
      ...(this.next !== undefined && { next_offset: this.next }),
      ...(this.cuts.size > 0 && { notes: [...this.cuts] }),
      ...(warnings.length > 0 && { warnings }),
    };
  }
}

export type Failure = Pick<GtoError, "code" | "message" | "hint">;

/** For an error that has no hint of its own. */
const HINTS: Partial<Record<GtoError["code"], string>> = {
  query_failed: `The dialect is DuckDB's. DESCRIBE "NAME" lists a version's columns.`,
  not_found: "find_artifacts, list_versions and list_files say what exists.",
  usage: "The tool's schema says what it takes.",
};
const LAST_HINT = "If other arguments cannot avoid this, tell the user.";

export function failureOf({ code, message, hint }: GtoError): Failure {
  return fit({ code, message, hint: hint ?? HINTS[code] ?? LAST_HINT }, 2 * WARNING_BYTES);
}
