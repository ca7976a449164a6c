import type { Command } from "../command.js";

type Loader = () => Promise<{ default: Command }>;

/** Each command is loaded only when it is run. */
export const GROUPS: Readonly<Record<string, Readonly<Record<string, Loader>>>> = {
  Data: {
    init: () => import("./init.js"),
    snapshot: () => import("./snapshot.js"),
    get: () => import("./get.js"),
    ls: () => import("./ls.js"),
    cat: () => import("./cat.js"),
    diff: () => import("./diff.js"),
    status: () => import("./status.js"),
    verify: () => import("./verify.js"),
    gc: () => import("./gc.js"),
  },
  "Versions and stages": {
    register: () => import("./register.js"),
    assign: () => import("./assign.js"),
    deprecate: () => import("./deprecate.js"),
    show: () => import("./show.js"),
    history: () => import("./history.js"),
    stages: () => import("./stages.js"),
    "check-ref": () => import("./check-ref.js"),
    "parse-tag": () => import("./parse-tag.js"),
    doctor: () => import("./doctor.js"),
  },
  Annotations: {
    annotate: () => import("./annotate.js"),
    describe: () => import("./describe.js"),
    remove: () => import("./remove.js"),
  },
  Team: {
    "remote add": () => import("./remote-add.js"),
    "remote list": () => import("./remote-list.js"),
    "remote remove": () => import("./remote-remove.js"),
    push: () => import("./push.js"),
    pull: () => import("./pull.js"),
  },
  Deployment: {
    resolve: () => import("./resolve.js"),
    rollback: () => import("./rollback.js"),
    sync: () => import("./sync.js"),
  },
  Chains: {
    run: () => import("./run.js"),
    query: () => import("./query.js"),
    lineage: () => import("./lineage.js"),
  },
  Browsing: {
    report: () => import("./report.js"),
    completion: () => import("./completion.js"),
  },
};

export const COMMANDS: ReadonlyMap<string, Loader> = new Map(
  Object.values(GROUPS).flatMap((group) => Object.entries(group)),
);

/** Started by hooks, not by people. */
export const HIDDEN: ReadonlyMap<string, Loader> = new Map([["pre-push", () => import("./pre-push.js")]]);

export const ALIASES: ReadonlyMap<string, string> = new Map([
  ["promote", "assign"],
  ["remote", "remote list"],
]);
