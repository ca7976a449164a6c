import type { Task } from "../../base/task.js";
import type { Resolved } from "../../session/describe-match.js";
import { describeMatch } from "../../session/describe-match.js";
import { findVersion } from "../../session/find-version.js";
import type { Session } from "../../session/session.js";

export interface ResolveOptions extends Task {
  /** `name`, `name@latest`, `name@v1.2.3`, `name@^1.2` or `name#stage`. */
  spec: string;
  /** Answer as things stood at this time. */
  at?: string | Date;
  /** @internal Let an exact version match even if it is withdrawn. */
  withdrawn?: boolean;
}

export async function resolve(session: Session, options: ResolveOptions): Promise<Resolved> {
  const { spec, at, withdrawn } = options;
  return describeMatch(session, await findVersion(session, spec, { at, withdrawn }));
}
