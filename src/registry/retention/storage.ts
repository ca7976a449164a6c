import type { Version } from "../version.js";

/** What stores know of an artifact's versions, and tags do not. */
export interface Storage {
  /** For each version that the store has, the bytes that it takes beyond the lower ones. */
  readonly added: ReadonlyMap<Version, number>;
  /** When, in ISO 8601. */
  readonly freed: ReadonlyMap<Version, string>;
}
