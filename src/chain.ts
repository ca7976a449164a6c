export type { StepContext } from "./chain/plan.js";
export type { ChainRun } from "./operations/save-chain.js";
export type { Chain } from "./typed/chain.js";
export type { EndOptions, SaveOptions } from "./typed/chain-ends.js";
export { readCsv, readDataset, readJson, readParquet, readStorage, readValues } from "./typed/chain-sources.js";
export { defineStep, type FileRow, type StepOptions, vector } from "./typed/step.js";
