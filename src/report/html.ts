import { MARK } from "./subject.js";

/** Text that is markup already. Anything else put into `html` is escaped. */
export class Html {
  constructor(readonly text: string) {}
}

export type Fragment = Html | string | number | false | undefined | null | readonly Fragment[];

function render(fragment: Fragment): string {
  if (fragment instanceof Html) return fragment.text;
  if (Array.isArray(fragment)) return fragment.map(render).join("");
  if (fragment === false || fragment === undefined || fragment === null) return "";
  return String(fragment).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(parts: TemplateStringsArray, ...fragments: Fragment[]): Html {
  return new Html(parts.map((part, index) => part + render(fragments[index])).join(""));
}

/** A table that scrolls sideways on a phone, and by keyboard. */
export function table(label: string, header: readonly Fragment[], rows: readonly Html[]): Html {
  return html`<div class="scroll" role="region" aria-label="${label}" tabindex="0"><table>
<thead><tr>${header.map((cell) => html`<th scope="col">${cell}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`${row}\n`)}</tbody></table></div>`;
}

const POLICY = "default-src 'none'; script-src 'self' file:; style-src 'self' file: 'unsafe-inline'; img-src data:";

/** `root` leads from the page to the top of the site. */
export function page(site: string, title: string, root: string, body: Html): string {
  return html`<!doctype html>
<!-- ${MARK} -->
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<title>${title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${root}report.css">
<script src="${root}report.js"></script>
<header><a href="${root}index.html">${site}</a><button type="button" id="theme" hidden>Light or dark</button></header>
<main>${body}</main>
<footer>Times are in UTC. The same facts <a href="${root}index.md">in Markdown</a>.</footer>
<p id="said" class="unseen" role="status"></p>
</html>
`.text;
}
