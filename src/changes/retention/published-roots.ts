import { GtoError } from "../../base/errors.js";
import { listed } from "../../base/wording.js";
import { fetchImports } from "../../data/fetch-imports.js";
import { byDigest, type Owners } from "../../data/holdings.js";
import { unusualRoots } from "../../data/unusual-roots.js";
import { fetchIntoClone } from "../../git/fetch.js";
import type { GitRemote } from "../../git/git-remote.js";
import { readTags } from "../../git/read-tags.js";
import { purgedBy } from "../../registry/events.js";
import { parseImport } from "../../registry/imports.js";
import { resolveArtifacts } from "../../registry/resolver.js";
import { unheld } from "../../registry/retention/plan-purge.js";
import { parseTagName } from "../../registry/tag-name.js";
import { loadImports } from "../../session/imports.js";
import type { Session } from "../../session/session.js";
import type { Roots } from "../../store/remote/gc/look.js";
import { DELETED, Exchange } from "../exchange.js";

export interface PublishedRoots extends Roots {
  /** The versions of each digest, kept or not. */
  readonly owners: Owners;
  /** The contents that its records of imports name, whether or not their versions are still there. */
  readonly imported: ReadonlySet<string>;
  /** The contents that purges have ordered erased. They are not live, though a version that stays may name them as its results. */
  readonly purged: ReadonlySet<string>;
  /** Whether the Git remote shows no sign of ever having had a version. */
  readonly isBlank: boolean;
}

/** What the Git remote's tags keep at this moment, whatever tags are here. No tag is changed. */
export async function publishedRoots(
  session: Session,
  remote: GitRemote,
  deregistered: boolean,
): Promise<PublishedRoots> {
  session.workspace.refresh();
  const exchange = await Exchange.open(session, remote);
  const tags = exchange.refs.tags.filter(({ name }) => parseTagName(name));
  if (session.workspace.keepsChanges) {
    const here = new Set((await session.git.listTags()).map(({ oid }) => oid));
    const lacking = tags.filter(({ oid }) => !here.has(oid));
    await fetchIntoClone(session.systemGit, exchange.name, lacking);
  } else await session.git.listTags();
  const artifacts = [...resolveArtifacts(await readTags(session.git, tags)).values()];
  const versions = artifacts.flatMap((artifact) => [...artifact.versions.values()]);
  const records = [...(await fetchImports(session, exchange)).values()].flat();
  const unreadable = await loadImports(session, versions);
  if (unreadable.length > 0) {
    const message = `A record of the data imported for ${listed(unreadable)} cannot be read. Nothing was removed.`;
    throw new GtoError("refused", message, { hint: "A later release may have written it." });
  }
  const owners = await byDigest(session, versions);
  const live = await unusualRoots(session, artifacts, () => true);
  for (const [digest, own] of owners) {
    const keeper = own.find(({ active }) => active) ?? (deregistered ? undefined : own.find(({ purge }) => !purge));
    if (keeper) live.set(digest, keeper.label);
  }
  const purged = unheld(
    versions.flatMap(({ events }) => events.flatMap((event) => purgedBy(event) ?? [])),
    versions.filter(({ purge }) => !purge),
  );
  for (const digest of purged) live.delete(digest);
  return {
    live,
    purged: new Set(purged),
    heads: artifacts.flatMap(({ latest }) => latest?.digests ?? []),
    tags: new Set(tags.map(({ oid }) => oid)),
    owners,
    imported: new Set(records.flatMap((line) => parseImport(line)?.content ?? [])),
    isBlank: tags.length === 0 && ![...exchange.refs.all.keys()].some((ref) => ref.startsWith(DELETED)),
  };
}
