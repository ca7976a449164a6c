import { counted, formatBytes, listed } from "../src/base/wording.js";
import type { Pulled, Pushed } from "../src/index.js";

/** What a push or a pull moved. `verbs` are the present and past tense. */
export function transferLines({ versions, bytes, tags, dry_run }: Pushed | Pulled, verbs: [string, string]): string[] {
  const verb = dry_run ? `Would ${verbs[0]}` : verbs[1];
  const lines = [
    ...(versions.length > 0
      ? [`${verb} the data of ${listed(versions)}${dry_run ? "" : ` (${formatBytes(bytes)})`}`]
      : []),
    ...(tags.length > 0
      ? [`${verb} ${counted(tags.length, "tag")}: ${listed(tags, dry_run ? Infinity : undefined)}`]
      : []),
  ];
  return lines.length > 0 ? lines : ["Everything is up to date"];
}
