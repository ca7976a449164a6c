import { getBooleanInput, getInput } from "@actions/core";

export interface Settings {
  readonly workspace: string;
  readonly ref: string;
  readonly spec: string | undefined;
  readonly pull: boolean;
  readonly destination: string | undefined;
  readonly show: boolean;
  readonly history: boolean;
  readonly printOutputs: boolean;
}

export function readSettings(): Settings {
  const flag = (name: string, usual: boolean): boolean => (getInput(name) === "" ? usual : getBooleanInput(name));
  return {
    workspace: process.env.GITHUB_WORKSPACE || process.cwd(),
    ref: process.env.GITHUB_REF ?? "",
    spec: getInput("spec") || undefined,
    pull: flag("pull", false),
    destination: getInput("destination") || undefined,
    show: flag("show", true),
    history: flag("history", true),
    printOutputs: flag("print-outputs", true),
  };
}
