// The messages between a page and its worker. The engine, in js/internal/engine, reads and writes the requests and replies.
import type { Failure } from "./errors.js";

export interface Call {
  type: "call";
  id: number;
  name: string;
  json: string;
  bytes?: Uint8Array;
  /** It gives items before its result, and is not repeated if the engine goes. */
  isStream: boolean;
}

export type Request =
  | Call
  /** A batch of items has been taken. If its last item asked for something, that is in bytes. */
  | { type: "more"; id: number; bytes?: Uint8Array }
  | { type: "cancel"; id: number };

export interface Reply {
  type: "result" | "error" | "items";
  id: number;
  json: string;
  bytes?: Uint8Array;
}

export type ToWorker =
  | Request
  /** The first message. The first call follows it, and is `open`. With `reopens`, an earlier worker of the page's had the storage open. */
  | { type: "start"; storage: string; module: string; reopens?: boolean }
  | { type: "phrase-shown" };

export type FromWorker =
  | Reply
  | { type: "module-ready" }
  | { type: "phrase"; phrase: string }
  /** The last message. */
  | { type: "fatal"; failure: Failure };

/** What differs between browsers and Node.js. */
export interface Platform {
  start(storage: string, receive: (message: FromWorker) => void): Thread;
  exists(storage: string): Promise<boolean>;
  erase(storage: string): Promise<void>;
  /** Asks for the storage to be kept, and reports whether it will be. */
  persist(): Promise<boolean>;
  /** Calls the listener when the network is back, until the function that it returns is called. */
  onOnline(listener: () => void): () => void;
}

export interface Thread {
  send(message: ToWorker): void;
  stop(): Promise<void>;
}
