import Range from "semver/classes/range.js";
import { GtoError } from "../base/errors.js";
import { didYouMean, listed, shellQuote } from "../base/wording.js";
import { assertWord } from "./names.js";
import type { Artifact } from "./resolver.js";
import type { Version } from "./version.js";
import { asVersion } from "./versions.js";

export type Selector =
  | { readonly by: "name" | "latest" }
  | { readonly by: "version"; readonly version: string }
  | { readonly by: "range"; readonly range: Range }
  | { readonly by: "stage"; readonly stage: string };

/** `name`, `name@latest`, `name@v1.2.3`, `name@^1.2` or `name#stage`. */
export type Spec = Selector & { readonly name: string; readonly text: string };

export function parseSpec(text: string): Spec {
  if (typeof text !== "string") throw new GtoError("usage", "A spec is required, as a string.");
  const cut = text.search(/[@#]/);
  // A tag writes `dir:name` as `dir=name`, and what `resolve` prints must be usable as a spec.
  const name = (cut < 0 ? text : text.slice(0, cut)).replace("=", ":");
  const misplaced = asVersion(text[cut] === "#" ? text.slice(cut + 1) : text);
  if (misplaced) {
    throw new GtoError("invalid_name", `'${text}' is not a spec: a version follows a name and an '@'.`, {
      hint: `Write ${cut > 0 ? name : "NAME"}@${misplaced}.`,
    });
  }
  assertWord("name", name);
  if (cut < 0) return { name, text, by: "name" };
  const rest = text.slice(cut + 1);
  if (text[cut] === "@") return { name, text, ...parseSelector(rest) };
  assertWord("stage", rest);
  return { name, text, by: "stage", stage: rest };
}

/** What may follow the `@` of a spec. */
export function parseSelector(text: string): Selector {
  if (text === "latest" || text === "greatest") return { by: "latest" };
  const version = /^[0-9a-f]{40}([0-9a-f]{24})?$/.test(text) ? text : asVersion(text.replace(/#\d+$/, ""));
  if (version) return { by: "version", version };
  try {
    if (text.trim() !== "" && text.length <= 256) return { by: "range", range: new Range(text) };
  } catch {
    // Reported below.
  }
  throw new GtoError("invalid_version", `'${text}' is not a version or a range.`, {
    hint: "After '@' comes latest, a version such as v1.2.3, or a range such as ^1.2. A stage follows '#'.",
  });
}

/** Only active versions of active artifacts match. */
export function select(artifact: Artifact, selector: Selector): Version | undefined {
  if (!artifact.active) return undefined;
  switch (selector.by) {
    case "name":
    case "latest":
      return artifact.latest;
    case "stage":
      return artifact.holder(selector.stage);
    case "version": {
      const version = artifact.versions.get(selector.version);
      return version?.active ? version : undefined;
    }
    case "range":
      return artifact.sortedVersions().find((version) => version.active && inRange(version, selector.range));
  }
}

export function inRange(version: Version, range: Range): boolean {
  return version.semver !== undefined && range.test(version.semver);
}

/** Like `select`, but says what exists when nothing matches. */
export function requireMatch(artifact: Artifact, spec: Spec): Version {
  const match = select(artifact, spec);
  if (match) return match;
  const history = `See 'gto history ${shellQuote(spec.name)}'.`;
  if (!artifact.active) throw new GtoError("not_found", `${spec.name} is deprecated.`, { hint: history });
  const withdrawn = spec.by === "version" && artifact.versions.has(spec.version);
  const stages = artifact.heldStages();
  const versions = artifact.sortedVersions().filter((version) => version.active && version.registration);
  const suggestion = spec.by === "stage" ? didYouMean(spec.stage, stages) : "";
  throw new GtoError("not_found", withdrawn ? `${spec.text} was deregistered.` : `Nothing matches ${spec.text}.`, {
    hint:
      `${suggestion}Versions of ${spec.name}: ${listed(versions.map((version) => version.name)) || "none"}. ` +
      `Stages: ${listed(stages) || "none"}.`,
  });
}
