import { must } from "../base/errors.js";
import type { StrayTag, TagEvent, TagSet } from "../registry/events.js";
import { parseTagName, type TagName } from "../registry/tag-name.js";
import { type GitObject, type GitReader, readAllObjects, type TagRef } from "./reader.js";

const HEADER = /^object (\w+)\ntype (\w+)\ntag [^\n]*\ntagger ([^<\n]*?) ?<([^>\n]*)> (\d+) ([+-]\d{4})\n/;
const SIGNATURE_END = /-----END (PGP SIGNATURE|PGP MESSAGE|SSH SIGNATURE|SIGNED MESSAGE)-----\n?$/;

/** Turns the refs that are in GTO's format into events, or into strays when they cannot be events. */
export async function readTags(git: GitReader, refs: readonly TagRef[]): Promise<TagSet> {
  const sets: TagSet[] = [];
  await readTagGroups(git, [refs], (set) => sets.push(set));
  return must(sets[0]);
}

/**
 * The same for each group in turn, with one call of Git. A group is handed over as soon as it is read, so that its
 * events can be freed while they are young, and worked on while Git reads the next.
 */
export async function readTagGroups(
  git: GitReader,
  groups: readonly (readonly TagRef[])[],
  take: (set: TagSet, position: number) => void,
): Promise<void> {
  const named = groups.map((refs) => refs.filter((ref) => ref.name.includes("@") || ref.name.includes("#")));
  const oids: string[] = [];
  for (const refs of named) for (const { oid } of refs) oids.push(oid);
  const toPeel: [number, Read][] = [];
  let read: Read = { events: [], strays: [], nested: [] };
  let position = 0;
  let index = 0;
  const closeWholeGroups = (): void => {
    for (; named[position]?.length === index; position++, index = 0) {
      if (read.nested.length > 0) toPeel.push([position, read]);
      else take({ events: read.events, strays: read.strays }, position);
      read = { events: [], strays: [], nested: [] };
    }
  };
  closeWholeGroups();
  for await (const batch of git.readObjects(oids)) {
    for (const object of batch) {
      add(read, named[position]?.[index++] as TagRef, object);
      closeWholeGroups();
    }
  }
  for (const [at, each] of toPeel) take(await peeled(git, each), at);
}

interface Read {
  readonly events: TagEvent[];
  readonly strays: StrayTag[];
  /** Tags of tags. */
  readonly nested: TagEvent[];
}

function add({ events, strays, nested }: Read, ref: TagRef, object: GitObject | undefined): void {
  const name = parseTagName(ref.name);
  if (!name) return;
  const parsed = object?.type === "tag" ? parseTagObject(object.text(), ref, name) : undefined;
  if (parsed?.target === "commit") events.push(parsed.event);
  else if (parsed?.target === "tag") nested.push(parsed.event);
  else strays.push({ ...name, tag: ref.name, oid: ref.oid, reason: strayReason(object, parsed !== undefined) });
}

async function peeled(git: GitReader, { events, strays, nested }: Read): Promise<TagSet> {
  const commits = await peel(git, nested);
  for (const [position, event] of nested.entries()) {
    const commit = commits[position];
    if (commit) events.push({ ...event, commit });
    else strays.push({ ...event, reason: "not-a-commit" });
  }
  return { events, strays };
}

function strayReason(object: GitObject | undefined, parsed: boolean): StrayTag["reason"] {
  if (object && object.type !== "tag") return "lightweight";
  return parsed ? "not-a-commit" : "unreadable";
}

export function parseTagObject(
  text: string,
  ref: TagRef,
  name: TagName,
): { event: TagEvent; target: string } | undefined {
  const header = HEADER.exec(text);
  if (!header) return undefined;
  const { 1: commit = "", 2: target = "", 3: author = "", 4: email = "", 5: time, 6: zone = "" } = header;
  const blank = text.indexOf("\n\n");
  const event: TagEvent = {
    kind: name.kind,
    artifact: name.artifact,
    version: name.version,
    stage: name.stage,
    counter: name.counter,
    tag: ref.name,
    oid: ref.oid,
    commit,
    time: Number(time),
    zone,
    author,
    email,
    body: blank < 0 ? "" : withoutSignature(text.slice(blank + 2)),
  };
  return { event, target };
}

function withoutSignature(body: string): string {
  const kind = body.includes("-----END ") ? SIGNATURE_END.exec(body.slice(-40))?.[1] : undefined;
  const start = kind ? body.lastIndexOf(`-----BEGIN ${kind}-----`) : -1;
  return start < 0 ? body : body.slice(0, start);
}

/** The commits behind tags of tags, which `git tag -a NEW OLD_TAG` makes. */
async function peel(git: GitReader, events: readonly TagEvent[]): Promise<(string | undefined)[]> {
  let targets = await readAllObjects(
    git,
    events.map((event) => event.commit),
  );
  while (targets.some((object) => object?.type === "tag")) {
    const inner = targets.filter((object) => object?.type === "tag") as GitObject[];
    const next = await readAllObjects(
      git,
      inner.map(({ bytes }) => bytes.toString("latin1", 7, bytes.indexOf(10))),
    );
    targets = targets.map((object) => (object?.type === "tag" ? next.shift() : object));
  }
  return targets.map((object) => (object?.type === "commit" ? object.oid : undefined));
}
