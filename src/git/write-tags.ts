import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GtoError, must } from "../base/errors.js";
import type { PlannedTag } from "../registry/draft.js";
import type { TagEvent } from "../registry/events.js";
import type { Identity } from "./identity.js";
import type { ObjectWriter } from "./object-writer.js";
import { parseTagObject } from "./read-tags.js";
import { withoutRepository } from "./run-git.js";
import { SystemGit, TAGS } from "./system-git.js";

/** Writes the tag objects, and whatever else `objects` holds. No ref points to them yet. */
export async function writeTagObjects(
  objects: ObjectWriter,
  tags: readonly PlannedTag[],
  identity: Identity,
  sign: boolean,
): Promise<TagEvent[]> {
  const texts = tags.map(({ commit, tag, time, body }) =>
    Buffer.from(
      `object ${commit}\ntype commit\ntag ${tag}\ntagger ${identity.who} ${time} ${identity.zone}\n\n${body}`,
    ),
  );
  const unsigned = sign ? undefined : texts.map((text) => objects.add("tag", text));
  await objects.flush();
  const oids = unsigned ?? (await signTags(objects.git, tags, identity));
  return tags.map(
    (tag, index) => must(parseTagObject(String(texts[index]), { name: tag.tag, oid: must(oids[index]) }, tag)).event,
  );
}

/**
 * Only `git tag` signs, and it also creates the ref. So it runs in a scratch repository that shares this one's
 * objects and signing settings, and the real refs can still be created in one transaction.
 */
async function signTags(git: SystemGit, tags: readonly PlannedTag[], identity: Identity): Promise<string[]> {
  if (tags.length === 0) return [];
  const settings = (await git.try(["config", "-z", "--get-regexp", "^(gpg\\.|user\\.signingkey)"])).stdout.toString();
  const options = settings.split("\0").flatMap((setting) => (setting ? ["-c", setting.replace("\n", "=")] : []));
  const [, name, email] = /^(.*?) ?<(.*)>$/.exec(identity.who) ?? [];
  const directory = await mkdtemp(join(tmpdir(), "gto-sign-"));
  try {
    const env = { ...withoutRepository(git.place.env), GIT_DIR: directory };
    const scratch = new SystemGit(git.layout, { ...git.place, env });
    await scratch.run(["init", "--quiet", "--bare", "--template=", `--object-format=${git.layout.hash}`]);
    const shared = {
      GIT_OBJECT_DIRECTORY: join(git.layout.commonDir, "objects"),
      GIT_COMMITTER_NAME: name,
      GIT_COMMITTER_EMAIL: email,
    };
    for (const { tag, commit, time, body } of tags) {
      const outcome = await scratch.try([...options, "tag", "--sign", "--cleanup=verbatim", "-F", "-", tag, commit], {
        input: body,
        env: { ...shared, GIT_COMMITTER_DATE: `@${time} ${identity.zone}` },
      });
      // Some versions of Git report a failed SSH signature and still exit with 0, leaving an unsigned tag.
      if (outcome.status !== 0 || /^error: /m.test(outcome.stderr)) {
        throw new GtoError("git_failed", `Git could not sign ${tag}: ${outcome.stderr}`, {
          hint: "Check user.signingkey and gpg.format in your Git configuration.",
        });
      }
    }
    const listing = await scratch.run(["cat-file", "--batch-check=%(objectname)"], {
      input: tags.map(({ tag }) => `${TAGS}${tag}\n`).join(""),
      env: shared,
    });
    return listing.split("\n");
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}
