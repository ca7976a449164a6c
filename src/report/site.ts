import { artifactPages } from "./artifact-page.js";
import { SCRIPT, STYLE } from "./assets.js";
import { indexPage } from "./index-page.js";
import { markdownIndex } from "./markdown.js";
import type { Catalogue } from "./subject.js";

/** Every file of the site, by its path. The same catalogue always gives the same bytes. */
export function siteFiles(catalogue: Catalogue): Map<string, string> {
  const pages = catalogue.subjects.flatMap((subject) => artifactPages(catalogue, subject));
  return new Map([
    ["index.html", indexPage(catalogue)],
    ["index.md", markdownIndex(catalogue)],
    ["report.css", STYLE],
    ["report.js", SCRIPT],
    // Keeps GitHub Pages from running the files through Jekyll.
    [".nojekyll", ""],
    ...pages.map(([name, text]): [string, string] => [`artifacts/${name}`, text]),
  ]);
}
