import { append, batches, distinct } from "../base/collections.js";
import { parseBody } from "../registry/facts.js";
import { tenuresOf } from "../registry/tenures.js";
import type { Version } from "../registry/version.js";
import { type Fragment, type Html, html, page, table } from "./html.js";
import { lineageGraph } from "./lineage-graph.js";
import { formatNumber, metricChart } from "./metric-chart.js";
import {
  type Catalogue,
  factsOf,
  getLine,
  getLines,
  pageName,
  pairs,
  type Subject,
  stagesByVersion,
  utc,
  versionName,
} from "./subject.js";
import { timeline } from "./timeline.js";
import { STEP_HEADER, stepRows, storedInAll, storedMeaning, versionRow } from "./version-row.js";

const VERSIONS_PER_PAGE = 200;
const MOST_CHARTS = 24;

const section = (title: string, body: Fragment): Fragment => body && html`<h2>${title}</h2>\n${body}\n`;

/** An artifact's pages, by file name. All but the first hold only older versions. */
export function artifactPages(catalogue: Catalogue, subject: Subject): [string, string][] {
  const { artifact, annotation } = subject;
  const versions = artifact.sortedVersions();
  const parts = versions.length > 0 ? [...batches(versions, { count: VERSIONS_PER_PAGE })] : [[]];
  const stages = stagesByVersion(artifact);
  const chips = [annotation.type, ...(annotation.labels ?? []), !artifact.active && "deprecated"].map(
    (text) => text && html`<span class="chip">${text}</span>`,
  );
  const heading = html`<h1>${artifact.name}</h1><p>${chips}${annotation.path && html`<span class="soft">Path:</span> <code>${annotation.path}</code>`}</p>
${annotation.description && html`<p class="text">${annotation.description}</p>`}`;
  return parts.map((part, index) => {
    const links = parts.map((_, other) =>
      other === index
        ? html`<b>${other + 1}</b>`
        : html`<a href="${pageName(artifact.name, other + 1)}">${other + 1}</a>`,
    );
    const list = part.length > 0 ? versionTable(catalogue, subject, part, stages) : html`<p>It has no version yet.</p>`;
    const body = html`${heading}${index === 0 && overview(catalogue, subject, versions, [...stages.keys()])}
${section("Versions", list)}${parts.length > 1 && html`<nav aria-label="Pages of versions">${links}</nav>`}`;
    return [
      pageName(artifact.name, index + 1),
      page(catalogue.title, `${artifact.name} · ${catalogue.title}`, "../", body),
    ];
  });
}

function overview(
  catalogue: Catalogue,
  subject: Subject,
  versions: readonly Version[],
  holders: readonly (Version | undefined)[],
): Html {
  const { artifact } = subject;
  const commands = getLines(catalogue, subject).map(
    (line) => html`<p class="command"><code>${line}</code>${copyButton(line)}</p>`,
  );
  const tenures = tenuresOf(artifact);
  const series = new Map<string, { version: Version; value: number }[]>();
  for (const version of versions.filter(({ active }) => active).reverse()) {
    for (const [metric, value] of Object.entries(factsOf(subject, version).metrics ?? {}))
      append(series, metric, { version, value });
  }
  const charts = [...series].slice(0, MOST_CHARTS).map(([metric, points]) => metricChart(metric, points));
  const columns = artifact.latest?.facts.schema?.map(
    ({ name, type }) => html`<tr><th scope="row">${name}</th><td class="text"><code>${type}</code></td></tr>`,
  );
  const steps = stepRows(subject).map(
    ([label, ...counts]) =>
      html`<tr><td class="text"><code>${label}</code></td>${counts.map((count) => html`<td>${count}</td>`)}</tr>`,
  );
  return html`${commands}
${section("Stages", tenures.size > 0 && timeline(tenures))}
${section("Metrics", charts.length > 0 && html`<div class="charts">${charts}</div>`)}
${section(
  "Lineage",
  lineageGraph(
    catalogue.family,
    distinct([artifact.latest, ...holders]).filter((version) => version !== undefined),
  ),
)}
${section(`The run that made ${artifact.latest?.name}`, steps.length > 0 && table("Steps", STEP_HEADER, steps))}
${section("Columns", columns && table("Columns", ["Name", "Type"], columns))}`;
}

function copyButton(line: string): Html {
  return html`<button type="button" data-copy="${line}" aria-label="Copy ${line}">Copy</button>`;
}

function versionTable(
  { url, store }: Catalogue,
  subject: Subject,
  versions: readonly Version[],
  stages: ReadonlyMap<Version | undefined, string[]>,
): Html {
  const metrics = distinct(versions.flatMap((version) => Object.keys(factsOf(subject, version).metrics ?? {})));
  const inAll = storedInAll(subject);
  const rows = versions.map((version) => {
    const { states, isGone, size, stored, run, parents } = versionRow(subject, version);
    const [facts, event] = [factsOf(subject, version), version.authoringEvent];
    const values = new Map(Object.entries(facts.metrics ?? {}));
    const { message } = parseBody(event.body);
    const notes = [
      message !== `Register ${version.artifact} ${version.name}` && message.slice(0, 2000),
      run,
      pairs(facts.params),
      parents && `from ${parents}`,
    ];
    return html`<tr><th scope="row">${versionName(version)}</th>
<td>${stages.get(version)?.map((stage) => html`<span class="chip stage">${stage}</span>`)}${states.map((state) => html`<span class="chip">${state}</span>`)}</td>
<td>${size}</td>${inAll && html`<td>${stored}</td>`}<td>${facts.files}</td>
${metrics.map((metric) => html`<td title="${values.get(metric)}">${values.has(metric) && formatNumber(values.get(metric) ?? 0)}</td>`)}
<td>${utc(event)}</td><td>${event.author}</td><td class="text">${notes.filter(Boolean).join("\n")}</td><td>${!isGone && copyButton(getLine(url, version.label))}</td></tr>`;
  });
  const sizes = ["Size", ...(inAll ? ["Stored"] : []), "Files"];
  const header = ["Version", "Stages", ...sizes, ...metrics, "Made", "By", "Notes", html`<code>gto get</code>`];
  return html`${table("Versions", header, rows)}
${inAll && html`<p class="soft">${storedMeaning(store)} In all: ${inAll}.</p>`}`;
}
