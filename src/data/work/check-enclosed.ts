import { GtoError } from "../../base/errors.js";
import { realLocation } from "../../base/files.js";
import { listed, shellQuote } from "../../base/wording.js";
import type { Session } from "../../session/session.js";
import { entryInForce } from "../work-paths.js";
import { isWithin, nestedArtifacts, unlessInvalid } from "./nested-artifacts.js";

/**
 * Looks for other artifacts' files among the paths that a snapshot adds or changes. It refuses those that are tied to
 * another data remote than the one that the snapshot goes to, and returns warnings of the rest.
 */
export async function checkEnclosed(
  session: Session,
  { name, location, remote }: { name: string; location: string; remote: string | undefined },
  paths: readonly string[],
): Promise<string[]> {
  if (paths.length === 0) return [];
  const warnings = new Set<string>();
  for (const inner of await nestedArtifacts(session, name, realLocation(location), false)) {
    const files = paths.filter((path) => isWithin(path, inner));
    if (files.length === 0) continue;
    const glob = shellQuote(`/${inner.path.replace(/[\\*?[\]{}]/g, "\\$&")}`);
    const advice = `Leave them out with --exclude ${glob}, or with 'exclude' in the entry of ${name}.`;
    const tie = await unlessInvalid(() => tieOf(session, inner.name));
    if (tie !== undefined && tie !== (remote ?? (await tieOf(session, name)) ?? (await usualRemote(session)))) {
      const message = `${location} holds files of ${inner.name}, which is tied to the remote '${tie}', and ${name} would take them elsewhere: ${listed(files)}`;
      throw new GtoError("refused", message, { hint: advice });
    }
    warnings.add(`This snapshot takes in files of the artifact ${inner.name}: ${listed(files)}. ${advice}`);
  }
  return [...warnings];
}

export async function tieOf(session: Session, name: string): Promise<string | undefined> {
  return (await entryInForce(session, name, (await session.artifact(name)).latest))?.remote;
}

async function usualRemote(session: Session): Promise<string | undefined> {
  return (await (await import("../data-remote.js")).findDataRemote(session))?.name;
}
