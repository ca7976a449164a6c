export { indexPack, readObject } from "isomorphic-git";
