import { groupBy } from "../base/collections.js";
import type { FamilyTree, LineageNode } from "../registry/lineage.js";
import type { Version } from "../registry/version.js";
import { type Html, html } from "./html.js";
import { pageName } from "./subject.js";

const NODE = { width: 176, height: 44 };
const STEP = { x: 224, y: 56 };
const DEPTH = 3;
const MOST_IN_COLUMN = 12;

/** What some versions were made from, on their left, and what was made from them. Undefined if there is nothing. */
export function lineageGraph(family: FamilyTree, versions: readonly Version[]): Html | undefined {
  const traces = versions
    .flatMap((version) => [family.trace(version, "upstream", DEPTH), family.trace(version, "downstream", DEPTH)])
    .filter(({ edges }) => edges.length > 0);
  if (traces.length === 0) return undefined;
  const all = traces.flatMap(({ nodes, direction }) =>
    nodes.map((node) => ({ node, column: direction === "upstream" ? -node.depth : node.depth })),
  );
  const unique = [...groupBy(all, ({ node }) => node.id).values()].flatMap(
    (same) => same.toSorted((a, b) => Math.abs(b.column) - Math.abs(a.column))[0] ?? [],
  );
  const columns = [...groupBy(unique, ({ column }) => column + 0)].sort(([a], [b]) => a - b).map(([, items]) => items);
  const rows = Math.min(MOST_IN_COLUMN, Math.max(...columns.map((items) => items.length)));
  const placed = new Map(
    columns.flatMap((items, column) =>
      items
        .slice(-MOST_IN_COLUMN)
        .map(({ node }, row, shown) => [
          node.id,
          { node, x: 1 + column * STEP.x, y: 1 + (row + (rows - shown.length) / 2) * STEP.y },
        ]),
    ),
  );
  const curves = new Set(
    traces.flatMap(({ edges }) =>
      edges.flatMap(({ parent, child }) => {
        const [from, to] = [placed.get(parent), placed.get(child)];
        if (!from || !to) return [];
        const [x, y, endY] = [from.x + NODE.width, from.y + NODE.height / 2, to.y + NODE.height / 2];
        return `M${x} ${y}C${x + 24} ${y} ${to.x - 24} ${endY} ${to.x} ${endY}m-6 -4l6 4l-6 4`;
      }),
    ),
  );
  const own = new Set(versions.map((version) => version.label));
  return html`<div class="scroll" role="region" aria-label="Lineage graph" tabindex="0">
<svg width="${(columns.length - 1) * STEP.x + NODE.width + 2}" height="${(rows - 1) * STEP.y + NODE.height + 2}">
${[...curves].map((curve) => html`<path class="edge" d="${curve}"/>`)}${[...placed.values()].map(({ node, x, y }) => box(node, x, y, own.has(node.id)))}</svg></div>
${unique.length > placed.size && html`<p class="soft">${unique.length - placed.size} more are left out; <code>gto lineage</code> lists them all.</p>`}`;
}

function box({ id, name, version, state, stages, outdated }: LineageNode, x: number, y: number, own: boolean): Html {
  const notes = [
    version.slice(0, 16),
    ...stages.map((stage) => `#${stage}`),
    ...(state === "active" ? [] : [state]),
    ...(outdated.length > 0 ? ["outdated"] : []),
  ].join(" ");
  const fit = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
  const shape = html`<g class="node${own && " own"}${state !== "active" && " withdrawn"}" transform="translate(${x} ${y})"><title>${id}: ${notes}</title>
<rect width="${NODE.width}" height="${NODE.height}" rx="6"/><text class="name" x="10" y="18">${fit(name, 21)}</text><text x="10" y="35">${fit(notes, 25)}</text></g>`;
  return state === "gone" ? shape : html`<a href="${pageName(name)}">${shape}</a>`;
}
