/** A commit's hash as tables show it. Anything else stays whole. */
export function short(text: string): string {
  return /^[0-9a-f]{40,64}$/.test(text) ? text.slice(0, 7) : text;
}

export function tableTime(iso: string): string {
  return iso.replace("T", " ");
}
