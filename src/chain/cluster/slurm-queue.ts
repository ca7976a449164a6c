// What `squeue` says, and what that means.
import type { TaskState } from "./cluster-engine.js";

/** The first word tells our lines from a wrapper's banner. The reason is last, since it can be any text. */
export const QUEUE_FORMAT = "gto|%j|%F|%K|%T|%P|%r";

export interface QueueLine {
  readonly name: string;
  readonly id: string;
  /** Undefined for the line that all tasks share which were cancelled before they started. */
  readonly task: number | undefined;
  readonly state: string;
  readonly partition: string;
  readonly reason: string;
}

export function parseQueue(output: string): QueueLine[] {
  return [...output.matchAll(/gto\|([\w.-]+)\|(\d+)\|([^|\n]*)\|(\w+)\|([^|\n]*)\|(.*)/g)].map(
    ([, name = "", id = "", index = "", state = "", partition = "", reason = ""]) => {
      const task = /^\d+$/.test(index) ? Number(index) : undefined;
      return { name, id, task, state, partition, reason: reason.trim() };
    },
  );
}

const WAITING = ["PENDING", "REQUEUED", "REQUEUE_FED", "CONFIGURING"];
const HELD = ["REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"];
const LOST = ["TIMEOUT", "PREEMPTED", "NODE_FAIL", "OUT_OF_MEMORY", "BOOT_FAIL", "LAUNCH_FAILED"];
/** The request itself breaks a rule, so that no other job's end can help. */
const NEVER =
  /^(Partition(TimeLimit|Config)|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)|(Account|QOS)NotAllowed|MaxMemPerLimit|QOSMin\w+|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?)$/;

type Verdict = Omit<TaskState, "log">;

/** `status` is what the task's script last exited with. Without a line, Slurm has forgotten the task. */
export function verdictOn(line: QueueLine | undefined, status: number | undefined): Verdict {
  if (!line || line.state === "FAILED") {
    if (status === undefined) return { phase: "lost", reason: line?.reason ?? "it left no exit status" };
    return { phase: status === 0 ? "succeeded" : status < 128 ? "failed" : "lost", reason: `exit status ${status}` };
  }
  const { state, partition } = line;
  const reason = line.reason === "None" ? "" : line.reason;
  if (HELD.includes(state)) return { phase: "held", reason: reason || state };
  if (WAITING.includes(state)) {
    // With several partitions, the reason is that of one of them.
    const isImpossible = NEVER.test(reason) && !partition.includes(",");
    return { phase: /held/i.test(reason) ? "held" : isImpossible ? "impossible" : "waiting", reason };
  }
  if (LOST.includes(state)) return { phase: "lost", reason: state };
  if (state === "DEADLINE") return { phase: "failed", reason: state };
  if (state === "COMPLETED") return { phase: "succeeded", reason: "" };
  if (state === "CANCELLED") return { phase: "cancelled", reason: "" };
  // A state that a later Slurm adds must not have a task submitted twice.
  return { phase: state === "COMPLETING" ? "ending" : "running", reason: "" };
}
