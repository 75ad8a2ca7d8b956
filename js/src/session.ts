import type { Connection } from "./connection.js";
import { Emitter } from "./emitter.js";
import { hasCode, type KithError } from "./errors.js";
import type { Id, Status } from "./types.js";

export interface KithEvents {
  /** The status is new to this listener. */
  status: [status: Status];
  /** Titles, names, members, requests or the list of documents may have changed. Entries are not changes. */
  change: [];
  /** Kith has stopped for good, as when its storage was cleared. */
  error: [error: KithError];
}

type EngineStatus = Omit<Status, "persistent">;
type News = { kind: "status"; status: EngineStatus } | { kind: "change" };

/** What a `Kith` shares with its handles: the connection, and the news that comes over it. */
export class Session extends Emitter<KithEvents> {
  #last?: EngineStatus;
  #persistent = false;
  #watching = false;
  /** The bindings, whose changes the app takes for written as soon as it has made them. */
  readonly bindings = new Set<{ readonly written: Promise<void> | undefined; destroy(): Promise<void> }>();

  constructor(
    readonly connection: Connection,
    readonly person: Id,
  ) {
    super();
    connection.onFatal = (error) => {
      this.#tell(this.#statusAfter(error));
      this.emit("error", error);
    };
  }

  override on<Name extends keyof KithEvents>(name: Name, listener: (...args: KithEvents[Name]) => void): () => void {
    if (!this.#watching) void this.#watch();
    let isOn = true;
    const off = super.on(name, listener);
    queueMicrotask(() => {
      if (isOn && name === "status" && this.#last) (listener as (status: Status) => void)(this.#complete(this.#last));
    });
    return () => {
      isOn = false;
      off();
    };
  }

  async status(): Promise<Status> {
    try {
      return this.#complete(await this.connection.call<EngineStatus>("status"));
    } catch (thrown) {
      if (!hasCode(thrown, "storage-lost")) throw thrown;
      return this.#complete(this.#statusAfter(thrown as KithError));
    }
  }

  async backlogsWritten(): Promise<void> {
    for (const binding of [...this.bindings]) await binding.written;
  }

  async close(): Promise<void> {
    try {
      await Promise.all([...this.bindings].map((binding) => binding.destroy()));
    } finally {
      await this.connection.close();
    }
  }

  ownName(): Promise<string> {
    return this.connection.call("title", { group: this.person });
  }

  setPersistent(persistent: boolean): void {
    this.#persistent = persistent;
    if (this.#last && persistent) this.#tell(this.#last);
  }

  #complete(status: EngineStatus): Status {
    return { ...status, persistent: this.#persistent };
  }

  #statusAfter(fatal: KithError): EngineStatus {
    const storage = fatal.code === "storage-lost" ? "lost" : "ok";
    return { unconfirmed: 0, refused: [], ...this.#last, connected: false, problem: fatal.message, storage };
  }

  #tell(status: EngineStatus): void {
    this.#last = status;
    this.emit("status", this.#complete(status));
  }

  async #watch(): Promise<void> {
    this.#watching = true;
    while (!this.connection.ended) {
      try {
        for await (const { items } of this.connection.stream<News>("watch", {}, {})) {
          const latest = items.findLast((news) => news.kind === "status");
          if (latest) this.#tell(latest.status);
          if (items.some((news) => news.kind === "change")) this.emit("change");
        }
      } catch (thrown) {
        if (!hasCode(thrown, "interrupted")) return; // The connection has ended, and has said why.
      }
    }
  }
}
