import type { Command } from "../command.js";

type Loader = () => Promise<{ default: Command }>;

/** Each command is loaded only when it is run. */
export const GROUPS: Readonly<Record<string, Readonly<Record<string, Loader>>>> = {
  Data: {
    init: () => import("./data/init.js"),
    snapshot: () => import("./data/snapshot.js"),
    import: () => import("./data/import.js"),
    get: () => import("./data/get.js"),
    path: () => import("./data/path.js"),
    ls: () => import("./data/ls.js"),
    cat: () => import("./data/cat.js"),
    diff: () => import("./data/diff.js"),
    status: () => import("./data/status.js"),
    verify: () => import("./data/verify.js"),
    gc: () => import("./data/gc.js"),
    upgrade: () => import("./data/upgrade.js"),
  },
  "Versions and stages": {
    register: () => import("./versions/register.js"),
    assign: () => import("./versions/assign.js"),
    deprecate: () => import("./versions/deprecate.js"),
    show: () => import("./versions/show.js"),
    history: () => import("./versions/history.js"),
    stages: () => import("./versions/stages.js"),
    "check-ref": () => import("./versions/check-ref.js"),
    "parse-tag": () => import("./versions/parse-tag.js"),
    doctor: () => import("./versions/doctor.js"),
  },
  Annotations: {
    annotate: () => import("./annotations/annotate.js"),
    describe: () => import("./annotations/describe.js"),
    remove: () => import("./annotations/remove.js"),
  },
  Team: {
    "remote add": () => import("./team/remote-add.js"),
    "remote list": () => import("./team/remote-list.js"),
    "remote check": () => import("./team/remote-check.js"),
    "remote gc": () => import("./team/remote-gc.js"),
    "remote remove": () => import("./team/remote-remove.js"),
    push: () => import("./team/push.js"),
    pull: () => import("./team/pull.js"),
  },
  Retention: {
    expire: () => import("./retention/expire.js"),
    purge: () => import("./retention/purge.js"),
  },
  Deployment: {
    resolve: () => import("./deployment/resolve.js"),
    rollback: () => import("./deployment/rollback.js"),
    sync: () => import("./deployment/sync.js"),
  },
  Chains: {
    run: () => import("./chains/run.js"),
    "job prepare": () => import("./chains/job-prepare.js"),
    "job gather": () => import("./chains/job-gather.js"),
    "job list": () => import("./chains/job-list.js"),
    "job drop": () => import("./chains/job-drop.js"),
    query: () => import("./chains/query.js"),
    lineage: () => import("./chains/lineage.js"),
  },
  Browsing: {
    report: () => import("./browsing/report.js"),
    completion: () => import("./browsing/completion.js"),
    mcp: () => import("./agents/mcp.js"),
  },
};

export const COMMANDS: ReadonlyMap<string, Loader> = new Map(
  Object.values(GROUPS).flatMap((group) => Object.entries(group)),
);

/** Started by hooks and by gto itself, not by people. */
export const HIDDEN: ReadonlyMap<string, Loader> = new Map<string, Loader>([
  ["job run", () => import("./chains/job-run.js")],
  ["pre-push", () => import("./team/pre-push.js")],
  ["mcp-worker", () => import("./agents/mcp-worker.js")],
]);

export const ALIASES: ReadonlyMap<string, string> = new Map([
  ["promote", "assign"],
  ["remote", "remote list"],
  ["job", "job list"],
]);
