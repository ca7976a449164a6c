import pMap from "p-map";
import { once } from "../base/collections.js";
import { hasCode } from "../base/errors.js";
import type { Annotation } from "../config/annotation.js";
import { annotationOf } from "./annotations.js";
import type { Session } from "./session.js";

/** Gives each named row its entry: as it is now, or else as its latest snapshot recorded it. A faulty file is a warning. */
export async function addAnnotations(
  session: Session,
  rows: readonly (readonly [string, { annotation?: Annotation }])[],
): Promise<void> {
  const artifacts = once(() => session.repository.artifacts.all());
  const recorded = async (name: string): Promise<Annotation | undefined> => {
    const latest = (await artifacts()).get(name)?.latest;
    return latest?.facts.digest ? annotationOf(session, name, latest.commit) : undefined;
  };
  const add = async ([name, row]: (typeof rows)[number]): Promise<void> => {
    try {
      row.annotation = (await annotationOf(session, name)) ?? (await recorded(name));
    } catch (error) {
      if (!hasCode(error, "invalid_config", "limit_exceeded")) throw error;
      session.warn(error.message);
    }
  };
  await pMap(rows, add, { concurrency: 8 });
}
