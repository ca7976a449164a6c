import type { Tenure } from "../registry/tenures.js";
import { type Html, html, table } from "./html.js";
import { utc, versionName } from "./subject.js";

const MOST_IN_LANE = 8;
const MOST_IN_TABLE = 500;

/** For each stage, its last holders from left to right, each as wide as its time was long; and a table of more. */
export function timeline(tenures: ReadonlyMap<string, readonly Tenure[]>): Html {
  const all = [...tenures]
    .flatMap(([stage, list]) => list.map((tenure) => ({ stage, ...tenure })))
    .sort((a, b) => a.from.time - b.from.time)
    .reverse();
  const rows = all
    .slice(0, MOST_IN_TABLE)
    .map(
      ({ stage, version, from, until }) =>
        html`<tr><td>${stage}</td><td>${versionName(version)}</td><td>${utc(from)}</td><td>${until ? utc(until) : "now"}</td><td>${from.author}</td><td><code>${from.tag}</code></td></tr>`,
    );
  const scope = all.length > MOST_IN_TABLE ? `The last ${MOST_IN_TABLE} of ${all.length} changes` : "Every change";
  return html`${[...tenures].map(([stage, list]) => lane(stage, list.slice(-MOST_IN_LANE)))}
<details><summary>${scope}</summary>${table("Stage history", ["Stage", "Version", "From", "Until", "By", "Tag"], rows)}</details>`;
}

function lane(stage: string, tenures: readonly Tenure[]): Html {
  const lengths = tenures.map(({ from, until }) => (until ? until.time - from.time + 1 : 0));
  const longest = Math.max(1, ...lengths);
  const items = tenures.map(({ version, from, until }, index) => {
    const width = until ? (lengths[index] ?? 0) / longest : 0.5;
    return html`<li${!until && html` class="now"`} style="flex-grow: ${Math.ceil(width * 100)}">${versionName(version)}${!until && " (now)"}<small>${utc(from)}</small></li>`;
  });
  const emptied = tenures.at(-1)?.until;
  return html`<h3>${stage}</h3>
<ol class="lane" aria-label="Holders of ${stage}">${items}${emptied && html`<li class="soft" style="flex-grow: 20">nobody<small>${utc(emptied)}</small></li>`}</ol>`;
}
