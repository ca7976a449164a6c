// How pushes and pulls say what they moved.

import { oneLine } from "../src/base/table.js";
import { counted, formatBytes, listed } from "../src/base/wording.js";
import type { Pulled, Pushed, RegistryEvent } from "../src/index.js";

const tagList = (tags: readonly string[], all: boolean): string =>
  `${counted(tags.length, "tag")}: ${listed(tags, all ? Infinity : undefined)}`;

function commitList(commits: Pushed["commits"]): string {
  const named = commits.map(({ commit, subject }) => `${commit.slice(0, 7)} (${oneLine(subject.slice(0, 60))})`);
  return `${counted(commits.length, "commit")} for the first time: ${listed(named)}`;
}

/** Whatever leaves this machine beside a tag is told as it happens, whichever command sends it and however that ends. */
export function noteOn(event: RegistryEvent): string | undefined {
  if (event.type === "cluster_job") return event.message;
  if (event.type === "data_pushed")
    return `Uploaded the data of ${listed(event.versions)} to ${event.remote} (${formatBytes(event.bytes)})`;
  return event.type === "commits_published" ? `Published ${commitList(event.commits)}` : undefined;
}

export function pushLines({ uploads, versions, tags, commits, deleted, imported, dry_run }: Pushed): string[] {
  const lines = dry_run
    ? [
        ...uploads.map((upload) => `Would upload the data of ${listed(upload.versions)} to ${upload.remote}`),
        tags.length > 0 && `Would push ${tagList(tags, true)}`,
        commits.length > 0 && `They would publish ${commitList(commits)}`,
      ]
    : [
        tags.length > 0
          ? `Pushed ${tagList(tags, false)}`
          : versions.length > 0 && `Pushed the data of ${counted(versions.length, "version")}`,
      ];
  const attached =
    imported.length > 0 && `${dry_run ? "Would publish" : "Published"} the imports of ${listed(imported)}`;
  return orUpToDate([...lines, attached], deleted);
}

export function pullLines({ versions, bytes, tags, deleted, pruned, purged, dry_run }: Pulled): string[] {
  const verb = dry_run ? "Would fetch" : "Fetched";
  return orUpToDate(
    [
      pruned && deleted.length > 0 && `${dry_run ? "Would drop" : "Dropped"} ${tagList(deleted, dry_run)}`,
      purged.length > 0 &&
        `${dry_run ? "Would erase" : "Erased"} the purged data of ${listed(purged)}; files that you got from it stay`,
      versions.length > 0 && `${verb} the data of ${listed(versions)}${dry_run ? "" : ` (${formatBytes(bytes)})`}`,
      tags.length > 0 && `${verb} ${tagList(tags, dry_run)}`,
    ],
    deleted,
  );
}

function orUpToDate(lines: readonly (string | false)[], deleted: readonly string[]): string[] {
  const said = lines.filter((line) => line !== false);
  return said.length > 0 ? said : [`Everything ${deleted.length > 0 ? "else " : ""}is up to date`];
}
