// The copies that `path` hands out. Each lies in a home of its own, with its lock and what is remembered of it.
import { join } from "node:path";
import { listIfPresent } from "../base/files.js";
import type { Version } from "../registry/version.js";
import { sha256 } from "../store/blob.js";

/** Versions with the same content share a copy. One that `register` made has no digest until it has been fetched. */
export function copyKey({ facts, artifact, commit }: Version): string {
  return facts.digest ?? sha256(`${artifact} ${commit}`);
}

/** `own` has the files of a clone or of a URL cache. */
export const copyHome = (own: string, key: string): string => join(own, "cache", "paths", key);

export const copyHomes = (own: string): string[] => listIfPresent(copyHome(own, "")).map((key) => copyHome(own, key));
