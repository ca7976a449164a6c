import { GtoError } from "../../base/errors.js";
import { type RunShardOptions, runTask, type ShardRunRecord } from "../../chain/shards/run-task.js";
import type { Session } from "../../session/session.js";

export async function runShard(session: Session, options: RunShardOptions): Promise<ShardRunRecord> {
  if (session.git.layout.workTree) return runTask(session, options);
  throw new GtoError("refused", "A task runs the code in a work tree, and there is none here.", {
    hint: "Clone the repository, and run it there.",
  });
}
