// A job holds rows, files and results, so it obeys the ties of the artifacts that those are from.
import { join } from "node:path";
import { GtoError } from "../../base/errors.js";
import { pathWithin, realLocation } from "../../base/files.js";
import { shellQuote } from "../../base/wording.js";
import { findDataRemote, tiedRemote } from "../../data/data-remote.js";
import { Exchange } from "../../data/jobs/exchange.js";
import { tieOf } from "../../data/work/check-enclosed.js";
import { nestedArtifacts } from "../../data/work/nested-artifacts.js";
import { annotationRoot } from "../../data/work-paths.js";
import type { Session } from "../../session/session.js";
import type { FileSet } from "../../tables/file-set.js";

/** Refuses a job in a data remote if the chain or an input is tied to another. As in a push, naming it as `remote` goes ahead. */
export async function assertTiesAllow(
  session: Session,
  { chain, sets, via, remote }: { chain: string; sets: readonly FileSet[]; via?: string; remote?: string },
): Promise<void> {
  const place = (await Exchange.open(session, via)).sharesDisk ? undefined : await findDataRemote(session, via);
  if (!place || (remote !== undefined && (await findDataRemote(session, remote))?.isSameAs(place))) return;
  const names = new Set([chain]);
  for (const set of sets) for (const name of await artifactsIn(session, chain, set)) names.add(name);
  for (const name of names) {
    const tie = await tieOf(session, name);
    if (tie === undefined || (await tiedRemote(session, name, tie)).isSameAs(place)) continue;
    throw new GtoError(
      "refused",
      `${name} is tied to the remote '${tie}', and a job of ${chain} would take its data to '${place.name}'.`,
      { hint: `Use --via ${shellQuote(tie)}. If the data may go there, add --remote ${shellQuote(place.name)}.` },
    );
  }
}

/** The artifact that it is a version of, or those whose files it takes from the work tree. */
async function artifactsIn(session: Session, chain: string, set: FileSet): Promise<string[]> {
  const where = await set.whereabouts?.();
  if (where?.kind !== "directory") return set.parent ? [set.parent.name] : [];
  const [top, base, files] = [realLocation(annotationRoot(session)), realLocation(where.base), await set.files()];
  return (await nestedArtifacts(session, chain, top, false)).flatMap(({ name, path }) => {
    const location = join(top, path);
    if (pathWithin(location, base) !== undefined) return name;
    const inner = pathWithin(base, location);
    return inner && files.some((file) => file.path === inner || file.path.startsWith(`${inner}/`)) ? name : [];
  });
}
