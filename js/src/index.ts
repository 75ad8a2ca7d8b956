export { Document } from "./document.js";
export { ContentError, DeniedError, InvalidError, JoinError, KithError, NodeError, NotFoundError, StorageError, type ErrorCode } from "./errors.js";
export { Group } from "./group.js";
export { Kith } from "./kith.js";
export type { KithEvents } from "./session.js";
export type * from "./types.js";
