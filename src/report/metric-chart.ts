import type { Version } from "../registry/version.js";
import { type Html, html } from "./html.js";

const [WIDTH, HEIGHT] = [340, 130];
const PLOT = { left: 52, right: WIDTH - 8, top: 10, bottom: HEIGHT - 24 };
const MOST_MARKERS = 60;

export const formatNumber = (value: number): string => String(Number(value.toPrecision(4)));

/** One metric over the versions that have it, given lowest first. */
export function metricChart(metric: string, points: readonly { version: Version; value: number }[]): Html {
  const low = points.reduce((least, { value }) => Math.min(least, value), Infinity);
  const high = points.reduce((most, { value }) => Math.max(most, value), -Infinity);
  const placed = points.map((point, index) => ({
    ...point,
    x: (PLOT.left + (PLOT.right - PLOT.left) * (points.length > 1 ? index / (points.length - 1) : 0.5)).toFixed(1),
    y: (
      PLOT.bottom -
      (PLOT.bottom - PLOT.top) * (high > low ? (point.value / 2 - low / 2) / (high / 2 - low / 2) : 0.5)
    ).toFixed(1),
  }));
  const levels =
    high > low
      ? [
          [high, PLOT.top],
          [low, PLOT.bottom],
        ]
      : [[high, (PLOT.top + PLOT.bottom) / 2]];
  const [first, last] = [points[0], points.at(-1)];
  const summary = `${metric}: ${first?.value} at ${first?.version.name}, ${last?.value} at ${last?.version.name}`;
  return html`<figure><figcaption><b>${metric}</b> <span class="soft">${last && formatNumber(last.value)} at ${last?.version.name}</span></figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${summary}">
${levels.map(([value = 0, y = 0]) => html`<path class="rule" d="M${PLOT.left} ${y}H${PLOT.right}"/><text x="${PLOT.left - 6}" y="${y + 4}" text-anchor="end">${Math.abs(value) >= 1e6 ? value.toExponential(1) : formatNumber(value)}</text>`)}
<polyline class="trend" points="${placed.map(({ x, y }) => `${x},${y}`).join(" ")}"/>
${placed.length <= MOST_MARKERS && placed.map(({ x, y, version, value }) => html`<circle class="point" cx="${x}" cy="${y}" r="3.5"><title>${version.name}: ${value}</title></circle>`)}
${points.length > 1 && html`<text x="${PLOT.left}" y="${HEIGHT - 4}">${first?.version.name}</text><text x="${PLOT.right}" y="${HEIGHT - 4}" text-anchor="end">${last?.version.name}</text>`}
</svg></figure>`;
}
