import type { Policy } from "../registry/policy.js";
import type { ClusterSettings } from "./cluster-settings.js";

export const MOST_JOBS = 128;
export const ADDRESSINGS = ["virtual", "path"] as const;
export const ENCRYPTIONS = ["AES256", "aws:kms", "aws:kms:dsse"] as const;

export interface SingleRemote {
  readonly url: string;
  readonly endpoint?: string;
  readonly region?: string;
  readonly profile?: string;
  readonly addressing?: (typeof ADDRESSINGS)[number];
  readonly payer?: "requester";
  readonly sse?: (typeof ENCRYPTIONS)[number];
  readonly kms?: string;
  readonly account?: string;
  readonly anonymous?: boolean;
  /** How many requests to keep going. */
  readonly jobs?: number;
}

/** Names of other remotes. */
export interface LayeredRemote {
  readonly read: readonly string[];
  readonly write: readonly string[];
}

/** What `gto.yaml` says. */
export interface Project {
  readonly store?: string;
  /** In the file's order. The first is the default. */
  readonly remotes: ReadonlyMap<string, SingleRemote | LayeredRemote>;
  readonly policy: Policy;
  readonly clusters: ReadonlyMap<string, ClusterSettings>;
}

export const EMPTY_PROJECT: Project = { remotes: new Map(), policy: new Map(), clusters: new Map() };
