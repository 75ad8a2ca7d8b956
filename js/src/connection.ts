import { errorFrom, type Failure, type KithError } from "./errors.js";
import type { FromWorker, Platform, Reply, Thread } from "./protocol.js";
import type { Abortable, OpenOptions } from "./types.js";

export interface CallOptions extends Abortable {
  bytes?: Uint8Array;
}

/** Some items of a stream, whose bytes lie end to end. */
export interface Batch<Item> {
  items: Item[];
  bytes: Uint8Array;
  /** Set it to answer the last item. */
  answer?: Uint8Array;
}

/** The replies to one call, which its caller takes one by one. */
class Inbox {
  readonly #replies: Reply[] = [];
  #failure?: { reason: unknown };
  #wake?: () => void;

  put(reply: Reply): void {
    this.#replies.push(reply);
    this.#wake?.();
  }

  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.#wake?.();
  }

  async take(): Promise<Reply> {
    for (;;) {
      const reply = this.#replies.shift();
      if (reply?.type === "error") throw errorFrom(JSON.parse(reply.json) as Failure);
      if (reply) return reply;
      if (this.#failure) throw this.#failure.reason;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }
}

/** A page's line to its worker. */
export class Connection {
  /** Why no more calls can be made. */
  ended?: KithError;
  onFatal?: (error: KithError) => void;

  readonly #thread: Thread;
  readonly #inboxes = new Map<number, Inbox>();
  readonly #showPhrase: OpenOptions["showPhrase"];
  #lastId = 0;
  #lastWrite: Promise<unknown> = Promise.resolve();
  #stopped?: Promise<void>;

  constructor(platform: Platform, { storage, showPhrase }: OpenOptions) {
    this.#showPhrase = showPhrase;
    this.#thread = platform.start(storage, (message) => {
      this.#receive(message);
    });
  }

  async call<Result = null>(name: string, args: object = {}, options: CallOptions = {}): Promise<Result> {
    return JSON.parse((await this.request(name, args, options)).json) as Result;
  }

  async request(name: string, args: object, options: CallOptions): Promise<Reply> {
    const { inbox, release } = this.#begin(name, args, options, false);
    const reply = inbox.take().finally(release);
    if (name === "write") this.#lastWrite = reply.catch(() => undefined);
    return reply;
  }

  /** The engine sends the next batch only once the loop has asked for it. */
  async *stream<Item>(name: string, args: object, options: Abortable): AsyncGenerator<Batch<Item>, void> {
    const { id, inbox, release } = this.#begin(name, args, options, true);
    try {
      for (let reply = await inbox.take(); reply.type === "items"; reply = await inbox.take()) {
        const batch: Batch<Item> = { items: JSON.parse(reply.json) as Item[], bytes: reply.bytes ?? new Uint8Array() };
        yield batch;
        if (!this.ended) this.#thread.send({ type: "more", id, bytes: batch.answer && trimmed(batch.answer) });
      }
    } finally {
      release();
    }
  }

  #begin(name: string, args: object, { bytes, signal }: CallOptions, isStream: boolean): { id: number; inbox: Inbox; release: () => void } {
    if (this.ended) throw this.ended;
    signal?.throwIfAborted();
    const id = ++this.#lastId;
    this.#thread.send({ type: "call", id, name, json: JSON.stringify(args), bytes: bytes && trimmed(bytes), isStream });
    const inbox = new Inbox();
    this.#inboxes.set(id, inbox);
    const abort = (): void => {
      inbox.fail(signal?.reason);
      release();
    };
    const release = (): void => {
      signal?.removeEventListener("abort", abort);
      if (this.#inboxes.delete(id) && !this.ended) this.#thread.send({ type: "cancel", id });
    };
    signal?.addEventListener("abort", abort);
    return { id, inbox, release };
  }

  #receive(message: FromWorker): void {
    switch (message.type) {
      case "module-ready":
        performance.mark("kith:module-ready");
        break;
      case "phrase":
        void this.#show(message.phrase);
        break;
      case "fatal":
        if (!this.ended) {
          const error = errorFrom(message.failure);
          void this.stop(error);
          this.onFatal?.(error);
        }
        break;
      default:
        this.#inboxes.get(message.id)?.put(message);
        if (message.type !== "items") this.#inboxes.delete(message.id);
    }
  }

  async #show(phrase: string): Promise<void> {
    try {
      await this.#showPhrase?.(phrase);
      this.#thread.send({ type: "phrase-shown" });
    } catch (thrown) {
      // Stopping here leaves the phrase in the storage, for the next open.
      for (const inbox of this.#inboxes.values()) inbox.fail(thrown);
    }
  }

  /** Lets the writes under way finish, and the engine close. */
  async close(): Promise<void> {
    await this.#lastWrite;
    const closing = this.ended ? undefined : this.call("close");
    this.ended ??= closedError();
    try {
      await closing;
    } finally {
      await this.stop(this.ended);
    }
  }

  /** Ends the worker at once, and fails all that waits for it. */
  stop(reason: KithError = closedError()): Promise<void> {
    this.ended ??= reason;
    for (const inbox of this.#inboxes.values()) inbox.fail(reason);
    this.#inboxes.clear();
    return (this.#stopped ??= this.#thread.stop());
  }
}

function closedError(): KithError {
  return errorFrom({ code: "closed", message: "Kith has been closed" });
}

/** A message copies all of a view's buffer, so a view of part of one is copied first. */
function trimmed(bytes: Uint8Array): Uint8Array {
  return bytes.byteLength === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

/** Returns a function that cuts bytes into parts, one after another. Each has a buffer of its own. */
export function cutter(bytes: Uint8Array = new Uint8Array()): (size: number) => Uint8Array {
  let offset = 0;
  return (size) => bytes.slice(offset, (offset += size));
}

/** Throws unless an argument is bytes, which a caller without types may get wrong. */
export function checkBytes(bytes: unknown): void {
  if (Object.prototype.toString.call(bytes) !== "[object Uint8Array]") {
    throw errorFrom({ code: "invalid", message: "the content must be a Uint8Array", hint: "encode text with a TextEncoder" });
  }
}
