/** Every failure of Kith's. Test `code` or the class, and never the words, which may change. */
export class KithError extends Error {
  override name = "KithError";
  readonly code: ErrorCode;
  /** What the user or the developer can do about it. */
  readonly hint: string;

  constructor(code: ErrorCode, message: string, hint: string) {
    super(message);
    this.code = code;
    this.hint = hint;
  }
}

/** An argument is malformed, or makes no sense here. */
export class InvalidError extends KithError {
  override name = "InvalidError";
}

/** This person may not do that. */
export class DeniedError extends KithError {
  override name = "DeniedError";
}

/** The document, member or entry is not here. */
export class NotFoundError extends KithError {
  override name = "NotFoundError";
}

/** A link or a recovery phrase does not let this device in. */
export class JoinError extends KithError {
  override name = "JoinError";
}

/** The node is out of reach, is not what it should be, or will not store the work. */
export class NodeError extends KithError {
  override name = "NodeError";
}

/** The device's own storage has failed. */
export class StorageError extends KithError {
  override name = "StorageError";
}

/** One entry cannot be read. The rest of the document can. */
export class ContentError extends KithError {
  override name = "ContentError";
}

/** Each code, with its class and the hint to give if the engine has no better one. */
const kinds = {
  invalid: [InvalidError, "check the arguments of the call"],
  "bad-address": [InvalidError, "copy the whole address that `kith serve --http` prints"],
  "bad-cursor": [InvalidError, "drop the state that went with it, and read from the start"],
  stale: [InvalidError, "read on, and try again"],
  denied: [DeniedError, "ask a manager for the right"],
  "last-manager": [DeniedError, "make somebody else a manager first"],
  "last-device": [DeniedError, "link another device first"],
  "not-found": [NotFoundError, "check the id, or wait for the next sync"],
  deleted: [NotFoundError, "a manager can restore it"],
  "bad-link": [JoinError, "copy the whole link, or ask for a new one"],
  "link-closed": [JoinError, "ask for a new link"],
  "needs-approval": [JoinError, "ask to join with it"],
  "bad-phrase": [JoinError, "check the ten words and their order"],
  "unknown-person": [JoinError, "check the phrase and the node's address"],
  "other-person": [JoinError, "open another storage for this one"],
  "no-node": [NodeError, "name a node first"],
  unreachable: [NodeError, "check the connection, and that the node is running"],
  "wrong-node": [NodeError, "ask the node's operator for its address"],
  "bad-node": [NodeError, "tell the node's operator, or name another node"],
  refused: [NodeError, "ask the node's operator to let you store there"],
  "over-quota": [NodeError, "ask the node's operator to raise the quota"],
  "storage-full": [StorageError, "free some space on this device; what was saved before is safe"],
  "storage-lost": [StorageError, "open it again, with a link from another device or the recovery phrase"],
  "storage-busy": [StorageError, "close the other program that has it open"],
  "storage-damaged": [StorageError, "start in an empty storage, with a link from another device or the recovery phrase"],
  "storage-newer": [StorageError, "update the app"],
  "storage-failed": [StorageError, "check that this app may store data there"],
  "no-key": [ContentError, "it may open after the next sync, if you may read it"],
  "bad-content": [ContentError, "its author wrote it wrongly, so pass over it"],
  interrupted: [KithError, "see whether it took effect before you repeat it"],
  closed: [KithError, "open Kith again"],
  unsupported: [KithError, "serve the page over HTTPS or from localhost, to a current browser"],
  "load-failed": [KithError, "check the connection, and that the site serves Kith's worker and its .wasm file"],
  internal: [KithError, "open Kith again, and report this if it goes on"],
} as const;

/** Why a call failed. Later versions may add more. */
export type ErrorCode = keyof typeof kinds;

/** An error as it travels between threads. */
export interface Failure {
  code: ErrorCode;
  message: string;
  hint?: string;
}

export function errorFrom({ code, message, hint }: Failure): KithError {
  const [Class, usualHint] = kinds[code];
  return new Class(code, message, hint ?? usualHint);
}

export function failureFrom(thrown: unknown, otherwise: ErrorCode = "internal"): Failure {
  if (thrown instanceof KithError) return { code: thrown.code, message: thrown.message, hint: thrown.hint };
  return { code: otherwise, message: thrown instanceof Error ? thrown.message : String(thrown) };
}

export function hasCode(thrown: unknown, ...codes: ErrorCode[]): boolean {
  return thrown instanceof KithError && codes.includes(thrown.code);
}
