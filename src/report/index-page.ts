import { counted, formatBytes } from "../base/wording.js";
import { type Html, html, page, table } from "./html.js";
import { type Catalogue, pageName, type Subject, utc, versionName } from "./subject.js";
import { storedInAll, storedMeaning } from "./version-row.js";

/** Laying out thousands of rows is slow, so the rest wait for a search or a click. */
const ROWS_SHOWN = 200;

export function indexPage({ title, store, subjects }: Catalogue): string {
  const isMeasured = subjects.some(({ storage }) => storage.added.size > 0);
  const header = [
    "Name",
    "Type",
    "Latest",
    "Stages",
    "Size",
    ...(isMeasured ? ["Stored"] : []),
    "Changed",
    "Description",
  ];
  const rows = subjects.map((subject, position) => row(subject, position, isMeasured));
  const body = html`<h1>${counted(subjects.length, "artifact")}</h1>
<input id="search" type="search" data-limit="${ROWS_SHOWN}" aria-label="Search artifacts" placeholder="Search names, types, stages, labels and descriptions (press /)" hidden>
${subjects.length === 0 ? html`<p>Make a version with <code>gto snapshot</code> or <code>gto register</code>.</p>` : table("Artifacts", header, rows)}
<p class="soft"><span id="count" role="status"></span> <button type="button" id="all" hidden>Show all</button></p>
${isMeasured && html`<p class="soft">Size is that of the latest version. ${storedMeaning(store)}</p>`}
<noscript><style>tr[hidden] { display: table-row !important; }</style></noscript>`;
  return page(title, title, "", body);
}

function row(subject: Subject, position: number, isMeasured: boolean): Html {
  const { artifact, annotation } = subject;
  const { name, latest, active, events } = artifact;
  const { type, description, labels = [] } = annotation;
  const stages = active ? artifact.heldStages() : [];
  const holders = stages.map((stage) =>
    ((holder) => holder && html`<span class="chip stage">${stage} ${versionName(holder)}</span>`)(
      artifact.holder(stage),
    ),
  );
  const [size, last] = [latest?.facts.size, events.at(-1)];
  return html`<tr data-find="${[name, type, description, ...labels, ...stages].join(" ")}"${position >= ROWS_SHOWN && html` hidden`}>
<th scope="row"><a href="artifacts/${pageName(name)}">${name}</a>${!active && html` <span class="chip">deprecated</span>`}</th>
<td>${type}</td><td>${latest?.name}</td><td>${holders}</td><td>${size !== undefined && formatBytes(size)}</td>${isMeasured && html`<td>${storedInAll(subject)}</td>`}<td>${last && utc(last)}</td>
<td class="text">${description?.slice(0, 200)} ${labels.map((label) => html`<span class="chip">${label}</span>`)}</td></tr>`;
}
