// How the commands that change something say what they did.
import { shellQuote } from "../src/base/wording.js";
import type { Change, Edit, TagSummary } from "../src/index.js";
import { short } from "./cells.js";
import type { Terminal } from "./terminal.js";

export function meaningOf({
  event,
  name,
  version,
  stage,
}: Pick<TagSummary, "event" | "name" | "version" | "stage">): string {
  const subject = `${name} ${short(version ?? "")}`;
  return {
    registration: `registers ${subject}`,
    deregistration: `deregisters ${subject}`,
    assignment: `assigns ${stage} to ${subject}`,
    unassignment: `takes ${stage} from ${subject}`,
    deprecation: `deprecates ${name}`,
  }[event];
}

export function changeLines({ created, deleted, pushed, dry_run }: Change): string[] {
  const done = (verb: string): string =>
    dry_run ? `Would ${verb}` : `${verb[0]?.toUpperCase()}${verb.slice(1)}d${pushed ? " and pushed" : ""}`;
  return [
    ...created.map((tag) => `${done("create")} tag ${tag.tag}, which ${meaningOf(tag)}`),
    ...deleted.map((tag) => `${done("delete").replace(" and pushed", ", here and on the remote,")} tag ${tag.tag}`),
  ];
}

export function reportChange(terminal: Terminal, json: boolean | undefined, change: Change): void {
  terminal.report(json, change, () => changeLines(change));
  const tags = change.deleted.slice(0, 20).map(({ tag }) => shellQuote(tag));
  if (tags.length > 0 && !change.pushed && !change.dry_run) {
    terminal.note(`If they were published, delete them there too: git push origin --delete ${tags.join(" ")}`);
  }
}

export function reportEdit(terminal: Terminal, json: boolean | undefined, edit: Edit): void {
  const outcome = edit.changed
    ? `${edit.dry_run ? "Would update" : "Updated"} ${edit.file}`
    : `${edit.file} says that already`;
  const commit = edit.commit ? `; committed as ${short(edit.commit)}` : "";
  terminal.report(json, edit, () => [`${outcome}${commit}${edit.pushed ? "; pushed" : ""}`]);
}
