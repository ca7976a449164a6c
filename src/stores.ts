export type { Backend, ReadOptions, RequestOptions, StoredFile } from "./store/backends/backend.js";
export { layeredBackend } from "./store/backends/layered.js";
export { memoryBackend } from "./store/backends/memory.js";
export { binaryCodec, type Codec, gzipCodec, jsonCodec, textCodec } from "./typed/codecs.js";
export {
  defineStore,
  type ListOptions,
  type Pending,
  type PutOptions,
  type Store,
  type StoreDefinition,
} from "./typed/definition.js";
export type { Meta } from "./typed/meta.js";
export { type OpenStoresOptions, openStores, type Stores } from "./typed/open-stores.js";
export { remoteBackend } from "./typed/remote-backend.js";
export type { StoreError, StoreErrorKind } from "./typed/store-error.js";
