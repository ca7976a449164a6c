import { distance } from "fastest-levenshtein";

/** `1 file`, `2 files`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** The first few items, and how many more there are. */
export function listed(items: readonly string[], most = 8): string {
  const rest = items.length - most;
  return items.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, Math.abs(bytes))) / 10));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** power).toFixed(1)} ${units[power]}`;
}

/** `Did you mean 'x'? ` when a candidate is a likely correction, else nothing. */
export function didYouMean(typed: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let least = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = distance(typed.toLowerCase(), candidate.toLowerCase());
    if (edits < least && edits < candidate.length) [best, least] = [candidate, edits];
  }
  return best === undefined ? "" : `Did you mean '${best}'? `;
}

/** One word for a POSIX shell. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Hides the passwords, tokens and signed queries of any URLs in `text`. */
export function redact(text: string): string {
  return text
    .replace(/\b(https?:\/\/)[^\s/]+@/gi, "$1***@")
    .replace(/\b([a-z][a-z0-9+]*:\/\/)[^\s/:]*:[^\s/]*@/gi, "$1***@")
    .replace(/\b([a-z][a-z0-9+]*:\/\/[^\s?'"]*)\?[^\s'"]+/gi, "$1?***");
}
