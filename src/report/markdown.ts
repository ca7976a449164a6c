import { parseBody } from "../registry/facts.js";
import { tenuresOf } from "../registry/tenures.js";
import {
  type Catalogue,
  factsOf,
  getLines,
  MARK,
  pairs,
  type Subject,
  stagesByVersion,
  utc,
  versionName,
} from "./subject.js";
import { STEP_HEADER, stepRows, storedInAll, storedMeaning, versionRow } from "./version-row.js";

/** One line in which nothing is markup, a link, or a template of Jekyll's. */
function text(value: string | number | undefined): string {
  return String(value ?? "")
    .replace(/[\s\p{Cc}]+/gu, " ")
    .replace(/[&<>{}]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[\\`*[\]|~$]|(?<![a-z0-9])_|_(?![a-z0-9])|:(?=\/\/)/gi, "\\$&");
}

function table(header: readonly string[], rows: readonly (readonly (string | number | undefined)[])[]): string[] {
  const line = (cells: readonly (string | number | undefined)[]): string => `| ${cells.map(text).join(" | ")} |`;
  return rows.length > 0 ? [[line(header), `|${"---|".repeat(header.length)}`, ...rows.map(line)].join("\n")] : [];
}

/** The whole registry in one file, for wikis and coding agents. */
export function markdownIndex(catalogue: Catalogue): string {
  const rows = catalogue.subjects.map(({ artifact, annotation }) => [
    artifact.name + (artifact.active ? "" : " (deprecated)"),
    annotation.type,
    artifact.latest?.name,
    [...stagesByVersion(artifact)]
      .flatMap(([version, stages]) => stages.map((stage) => `${stage}: ${version && versionName(version)}`))
      .join(", "),
    annotation.description,
  ]);
  const blocks = [
    `<!-- ${MARK} -->`,
    `# ${text(catalogue.title)}`,
    `Times are in UTC. ${text(storedMeaning(catalogue.store))}`,
    ...table(["Name", "Type", "Latest", "Stages", "Description"], rows),
  ];
  return `${blocks.concat(catalogue.subjects.flatMap((subject) => section(catalogue, subject))).join("\n\n")}\n`;
}

function section(catalogue: Catalogue, subject: Subject): string[] {
  const { artifact, annotation } = subject;
  const facts = Object.entries({
    Description: annotation.description,
    Type: annotation.type,
    Path: annotation.path,
    Labels: annotation.labels?.join(", "),
    Stored: storedInAll(subject),
  });
  const stages = stagesByVersion(artifact);
  const versions = artifact.sortedVersions().map((version) => {
    const [facts, event] = [factsOf(subject, version), version.authoringEvent];
    const { states, size, stored, run, parents } = versionRow(subject, version);
    return [
      versionName(version),
      [...(stages.get(version) ?? []), ...states].join(", "),
      size,
      facts.files,
      pairs(facts.metrics),
      pairs(facts.params),
      parents,
      utc(event),
      event.author,
      parseBody(event.body).message,
      stored,
      run,
    ];
  });
  const tenures = [...tenuresOf(artifact)].flatMap(([stage, list]) =>
    list
      .toReversed()
      .map(({ version, from, until }) => [
        stage,
        versionName(version),
        utc(from),
        until ? utc(until) : "now",
        from.author,
      ]),
  );
  return [
    `## ${text(artifact.name)}`,
    facts.flatMap(([label, value]) => (value ? `- ${label}: ${text(value)}` : [])).join("\n"),
    getLines(catalogue, subject).length > 0 ? ["```sh", ...getLines(catalogue, subject), "```"].join("\n") : "",
    ...table(["Column", "Type"], artifact.latest?.facts.schema?.map(({ name, type }) => [name, type]) ?? []),
    ...table(
      [
        "Version",
        "Stages",
        "Size",
        "Files",
        "Metrics",
        "Parameters",
        "Made from",
        "Made",
        "By",
        "Message",
        "Stored",
        "Run",
      ],
      versions,
    ),
    ...table(STEP_HEADER, stepRows(subject)),
    ...table(["Stage", "Held by", "From", "Until", "By"], tenures),
  ].filter(Boolean);
}
