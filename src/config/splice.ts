/**
 * Printing a YAML document again respaces it. Given the file's `source` and its printed forms `before` and `after`
 * an edit, this takes from the source the lines above and below the edit. The two are lined up by counting the
 * characters that are not white space.
 */
export function keepUntouchedLines(source: string, before: string, after: string): string {
  const [old, next] = [before, after].map((text) => text.split(/(?<=\n)/)) as [string[], string[]];
  const own = (source.endsWith("\n") ? source : `${source}\n`).split(/(?<=\n)/);
  const head = commonStart(own, old, next);
  const tail = commonStart(
    own.slice(head.own).reverse(),
    old.slice(head.printed).reverse(),
    next.slice(head.printed).reverse(),
  );
  return [
    ...own.slice(0, head.own),
    ...next.slice(head.printed, next.length - tail.printed),
    ...own.slice(own.length - tail.own),
  ].join("");
}

/** How many leading lines the edit left alone, in the printed forms and in the source. */
function commonStart(
  own: readonly string[],
  old: readonly string[],
  next: readonly string[],
): { own: number; printed: number } {
  const inkOf = (line = ""): number => line.replace(/\s/g, "").length;
  let common = { own: 0, printed: 0 };
  let [taken, debt] = [0, 0];
  for (let line = 0; line < old.length && old[line] === next[line]; line++) {
    debt += inkOf(old[line]);
    while (debt > 0 && taken < own.length) debt -= inkOf(own[taken++]);
    if (debt === 0 && inkOf(old[line]) > 0) common = { own: taken, printed: line + 1 };
  }
  return common;
}
