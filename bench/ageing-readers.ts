import { packingForUpload } from "../src/store/packing.js";
import { addHistory, withTeam } from "./far-team.js";
import { fastestPlace, MIB } from "./measure.js";
import { heading, under } from "./results.js";

const [FILES, SIZE, UPDATES] = [5000, 4096, 200];

/** Each update changes one file, and has a pack of its own as if it had been pushed by itself. */
export function benchAgedReads(): Promise<void> {
  heading("An old repository");
  return withTeam(
    async (team) => {
      const { bucket, clone, gto } = team;
      bucket.network = { delay: 0, each: Infinity, all: Infinity };
      const packing = packingForUpload(FILES * SIZE, undefined);
      await addHistory(
        team,
        { versions: UPDATES + 1, files: FILES, changed: 1, fileBytes: SIZE, packing },
        "published",
      );
      const requestsToGet = async (name: string): Promise<number> =>
        (await gto(clone(name), "get", "data", "-o", "data")).requests;
      const before = await requestsToGet("bob");
      await gto(team.alice, "remote", "gc");
      const work = `A fresh \`get\` of 5,000 x 4 KiB after ${UPDATES} updates and \`remote gc\``;
      under(work, await requestsToGet("carol"), 40, "requests", `${before} before the gc`);
    },
    fastestPlace(256 * MIB),
  );
}
