// For `gto mcp`, which runs SQL that is not trusted. The package does not export it.
import type { ConfinedQueryOptions, ConfinedResult } from "./operations/chains/confined-query.js";
import { type OpenOptions, openRepository } from "./session/repository.js";
import { inSession } from "./session/session.js";

export async function queryConfined(place: OpenOptions, options: ConfinedQueryOptions): Promise<ConfinedResult> {
  const { confinedQuery } = await import("./operations/chains/confined-query.js");
  return inSession(await openRepository(place), options, (session) => confinedQuery(session, options));
}
