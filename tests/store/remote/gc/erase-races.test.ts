// Erasing, interleaved with whatever else writes to the remote.
import { expect, test } from "vitest";
import { noise } from "../../../support/sandbox.js";
import { hashesOf } from "../../../support/stores.js";
import { content, Stage } from "./stage.js";

const [shared, leak, other, both] = [1, 2, 3, 4].map((seed) => noise(200, seed));
const LEAKED = content({ shared, leak, both });
const SECOND = content({ shared, other, both });
const LIVE = content({ shared, live: noise(200, 5) });
const NEW = content({ shared, added: noise(200, 6) });
const DECISIVE =
  /^(tag$|list (gc$|packs|freed$)|write (packs|manifests|freed|gc\/(claim|doom))|remove (packs|manifests))/;

/** What each does, and the bytes that must be gone when both have ended. */
const RIVALS = {
  "a gc that copies it": [(stage, turn) => stage.gc({}, turn), [leak]],
  "another purge that copies it": [(stage, turn) => stage.erase(SECOND, turn, "second"), [leak, other, both]],
  "a push that reuses its pack": [(stage, turn) => stage.push(NEW, "new", turn), [leak]],
  "a push of the very same content": [(stage, turn) => stage.push(LEAKED, "new", turn), []],
};

test.each(Object.keys(RIVALS))(
  "wherever erasing meets %s, the bytes go and no other version loses any",
  async (name) => {
    const [rival, gone] = RIVALS[name];
    const start = new Stage();
    for (const [tag, each] of Object.entries({ old: LEAKED, second: SECOND, live: LIVE })) await start.push(each, tag);
    // RACES tries every pair of points, and not only those where one of the two runs through.
    const seconds = process.env.RACES ? Array.from({ length: 30 }, (_, index) => index) : [];
    for (const isFirst of [true, false])
      for (const second of [-1, ...seconds])
        for (let first = 0, ended = false; !ended; first++) {
          const stage = start.copy();
          const actors = [stage.start((turn) => stage.erase(LEAKED, turn)), stage.start((turn) => rival(stage, turn))];
          if (!isFirst) actors.reverse();
          const advance = (actor, count) => stage.run(actor, Infinity, (what) => DECISIVE.test(what) && count-- === 0);
          ended = await advance(actors[0], first);
          await advance(actors[1], second);
          for (const actor of actors) await stage.run(actor);
          const note = `${isFirst ? "erasing" : "the other"} waits after ${first} steps, then ${second}`;
          expect(
            actors.map(({ outcome }) => outcome.error),
            note,
          ).toEqual([undefined, undefined]);
          expect(
            gone.map((bytes) => stage.holds(bytes)),
            note,
          ).not.toContain(true);
          for (const each of [LEAKED, SECOND, LIVE, NEW].filter(({ digest }) =>
            [...stage.tags.values()].includes(digest),
          ))
            expect(await stage.read(each).catch(String), note).toEqual(hashesOf(each.files));
        }
  },
);
