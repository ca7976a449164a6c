import { MARK } from "./subject.js";

const DARK =
  "color-scheme: dark; --page: #14171c; --card: #1d2229; --ink: #e4e8ee; --soft: #9da8b7; --line: #333c48; --accent: #82b4ff; --tint: #22344f;";

export const STYLE = `/* ${MARK} */
:root { color-scheme: light; --page: #fff; --card: #f5f7fa; --ink: #1b2330; --soft: #586577; --line: #d9dfe7; --accent: #1456c0; --tint: #e2ecfc; }
:root[data-theme=dark] { ${DARK} }
@media (prefers-color-scheme: dark) { :root:not([data-theme=light]) { ${DARK} } }
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0 auto; max-width: 72rem; padding: 0 1rem 2rem; background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; }
header { display: flex; justify-content: space-between; align-items: center; gap: 1rem; padding: .75rem 0; border-bottom: 1px solid var(--line); font-weight: 600; }
h1 { margin: 1.25rem 0 .25rem; font-size: 1.6rem; }
h2 { margin: 1.75rem 0 .5rem; font-size: 1.1rem; }
h3 { margin: .75rem 0 .25rem; font-size: .95rem; }
h1, h3, p, header a, figcaption, .chip, .text { overflow-wrap: anywhere; }
a { color: var(--accent); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
footer, .soft, th, small { color: var(--soft); }
footer { margin-top: 2.5rem; font-size: .85rem; }
button, input { font: inherit; color: inherit; background: var(--card); border: 1px solid var(--line); border-radius: 6px; }
button { padding: .25rem .7rem; font-size: .85rem; font-weight: 400; white-space: nowrap; cursor: pointer; }
input { width: 100%; margin: .5rem 0; padding: .55rem .75rem; font-size: 16px; }
code { font: .9em ui-monospace, monospace; }
.scroll { overflow-x: auto; position: relative; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .4rem .9rem .4rem 0; border-bottom: 1px solid var(--line); text-align: left; vertical-align: baseline; white-space: nowrap; }
thead th { font-size: .85rem; font-weight: 500; }
tbody th { color: inherit; font-weight: 600; }
.text { min-width: 12rem; white-space: pre-line; }
td .chip { white-space: nowrap; }
.chip { display: inline-block; margin: 1px .3rem 1px 0; padding: 0 .5rem; border-radius: 1rem; background: var(--card); font-size: .85rem; font-weight: 400; }
.chip.stage { background: var(--tint); }
.command { display: flex; justify-content: space-between; align-items: center; gap: .75rem; margin: .35rem 0; padding: .3rem .3rem .3rem .75rem; border-radius: 6px; background: var(--card); }
.lane { display: flex; flex-wrap: wrap; gap: 2px; margin: 0; padding: 0; list-style: none; }
.lane li { flex-basis: 0; min-width: 8.5rem; padding: .25rem .5rem; border-radius: 4px; background: var(--card); white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.lane li.now { background: var(--tint); font-weight: 600; }
.lane small { display: block; font-size: .75rem; font-weight: 400; }
summary { margin-top: .5rem; cursor: pointer; color: var(--soft); }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 20rem), 1fr)); gap: .75rem; }
figure { margin: 0; padding: .6rem .75rem; border-radius: 6px; background: var(--card); }
svg { display: block; font-size: 12px; }
svg text { fill: var(--soft); }
.trend { fill: none; stroke: var(--accent); stroke-width: 2; stroke-linejoin: round; }
.point { fill: var(--accent); }
.rule, .edge { fill: none; stroke: var(--line); }
.edge { stroke: var(--soft); }
.node rect { fill: var(--card); stroke: var(--line); }
.node.own rect { fill: var(--tint); stroke: var(--accent); }
.node.withdrawn rect { stroke: var(--soft); stroke-dasharray: 4 3; }
.node .name { fill: var(--ink); font-weight: 600; }
nav a, nav b { display: inline-block; padding: .5rem .4rem; }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
`;

/** Search, copying and the theme. Every page can be read without it. */
export const SCRIPT = `// ${MARK}
const root = document.documentElement;
try {
  root.dataset.theme = localStorage.getItem("gto-theme") ?? "";
} catch {}

function setUpTheme(button) {
  button.hidden = false;
  button.addEventListener("click", () => {
    root.dataset.theme = getComputedStyle(root).colorScheme === "dark" ? "light" : "dark";
    try {
      localStorage.setItem("gto-theme", root.dataset.theme);
    } catch {}
  });
}

async function copy(button) {
  const text = button.dataset.copy;
  const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  if (!copied) return void prompt("Copy this command", text);
  document.getElementById("said").textContent = "Copied " + text;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

function setUpSearch(input) {
  const rows = [...document.querySelectorAll("tbody tr")].map((row) => ({ row, text: row.dataset.find.toLowerCase() }));
  const [count, all] = [document.getElementById("count"), document.getElementById("all")];
  const show = (limit) => {
    const words = input.value.toLowerCase().split(/\\s+/);
    let found = 0;
    for (const { row, text } of rows) row.hidden = !words.every((word) => text.includes(word)) || ++found > limit;
    count.textContent = found > limit ? "The first " + limit + " of " + found + "." : found + " of " + rows.length + " shown.";
    all.hidden = found <= limit;
  };
  input.hidden = false;
  input.addEventListener("input", () => show(Number(input.dataset.limit)));
  input.addEventListener("keydown", ({ key }) => key === "Enter" && rows.find(({ row }) => !row.hidden)?.row.querySelector("a").click());
  all.addEventListener("click", () => show(Infinity));
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input) return;
    event.preventDefault();
    input.focus();
  });
  show(Number(input.dataset.limit));
}

document.addEventListener("DOMContentLoaded", () => {
  setUpTheme(document.getElementById("theme"));
  const search = document.getElementById("search");
  if (search) setUpSearch(search);
});
document.addEventListener("click", ({ target }) => target.dataset?.copy && copy(target));
`;
