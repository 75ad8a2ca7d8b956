// Each tab has a worker, and the worker that holds the storage's lock is the leader. It alone runs
// the engine, and so it alone writes and syncs. The others send it their pages' calls. When it goes,
// the browser gives the lock to another, which starts an engine and is sent the calls that had no answer.
import { startEngine, type Engine, type TabReply, type TabRequest } from "../engine.js";
import { errorFrom, failureFrom, type Failure } from "../errors.js";
import type { Call, FromWorker, Reply, ToWorker } from "../protocol.js";
import { Database } from "./database.js";
import { loadKeys } from "./keys.js";

type Announcement = { type: "who-leads" } | { type: "leader"; tab: string };

/** The id of the `open` that a leader makes for itself. */
const ownOpen = 0;

export class Tab {
  readonly #id = crypto.randomUUID();
  readonly #storage: string;
  readonly #reopens: boolean;
  readonly #toPage: (message: FromWorker) => void;
  readonly #module: Promise<WebAssembly.Module>;
  readonly #everyone: BroadcastChannel;
  readonly #channels = new Map<string, BroadcastChannel>();
  /** The tabs that have sent this one a call, while it leads. */
  readonly #served = new Set<string>();
  /** The page's calls that have no answer yet, in order. */
  readonly #pending = new Map<number, { call: Call; wasSent: boolean }>();

  #leader?: string;
  #engine?: Engine;
  #hasLock = false;
  #closing = false;
  #opened?: (reply: Reply) => void;
  #phraseShown?: () => void;

  constructor({ storage, module, reopens = false }: Extract<ToWorker, { type: "start" }>, toPage: (message: FromWorker) => void) {
    this.#storage = storage;
    this.#reopens = reopens;
    this.#toPage = toPage;
    // Every tab gets the module now, since it may have to take over while offline.
    this.#module = compile(module);
    this.#module.catch((thrown: unknown) => {
      this.#fail(failureFrom(thrown, "load-failed"));
    });
    this.#everyone = new BroadcastChannel(this.#nameOf("tabs"));
  }

  fromPage(message: Exclude<ToWorker, { type: "start" }>): void {
    if (message.type === "phrase-shown") {
      this.#phraseShown?.();
    } else if (message.type !== "call") {
      if (this.#pending.get(message.id)?.wasSent) this.#toLeader(message);
      if (message.type === "cancel") this.#pending.delete(message.id);
    } else if (message.name === "close" && this.#leader !== this.#id) {
      this.#toPage({ type: "result", id: message.id, json: "null" });
    } else {
      this.#closing ||= message.name === "close";
      this.#pending.set(message.id, { call: message, wasSent: this.#leader !== undefined });
      this.#toLeader(message);
      if (message.name === "open") this.#join(message);
    }
  }

  /** Names a lock or a channel. The parts cannot run into each other, whatever the storage is called. */
  #nameOf(...parts: string[]): string {
    return `kith:${JSON.stringify([this.#storage, ...parts])}`;
  }

  #join(open: Call): void {
    // The leader waits for this lock to learn that the tab has gone, so it is held before anything is said.
    this.#holdForever(this.#nameOf("tab", this.#id), () => {
      this.#channelOf(this.#id).onmessage = ({ data }: MessageEvent<TabRequest | TabReply>) => {
        if (isReply(data)) this.#answer(data);
        else this.#serve(data);
      };
      this.#everyone.onmessage = ({ data }: MessageEvent<Announcement>) => {
        if (data.type === "who-leads" && this.#leader === this.#id) this.#announce({ type: "leader", tab: this.#id });
        if (data.type === "leader" && !this.#hasLock) this.#follow(data.tab);
      };
      this.#announce({ type: "who-leads" });
      this.#holdForever(this.#nameOf("leader"), () => this.#lead(open));
    });
  }

  /** Only the end of the worker frees a lock, so a leader can never write after the next has started. */
  #holdForever(name: string, whenHeld: () => void | Promise<void>): void {
    navigator.locks
      .request(name, async () => {
        try {
          await whenHeld();
        } catch (thrown) {
          this.#fail(failureFrom(thrown));
        }
        await new Promise(() => undefined);
      })
      .catch((thrown: unknown) => {
        this.#fail(failureFrom(thrown, "storage-failed"));
      });
  }

  #announce(announcement: Announcement): void {
    if (!this.#closing) this.#everyone.postMessage(announcement);
  }

  #channelOf(tab: string): BroadcastChannel {
    let channel = this.#channels.get(tab);
    if (!channel) this.#channels.set(tab, (channel = new BroadcastChannel(this.#nameOf("tab", tab))));
    return channel;
  }

  #toLeader(request: Exclude<ToWorker, { type: "start" | "phrase-shown" }>, repeated = false): void {
    const addressed: TabRequest = { ...request, tab: this.#id, relayed: this.#leader !== this.#id, repeated };
    if (this.#leader === this.#id) this.#engine?.(addressed);
    else if (this.#leader) this.#channelOf(this.#leader).postMessage(addressed);
  }

  #follow(leader: string): void {
    if (leader === this.#leader) return;
    this.#leader = leader;
    for (const pending of [...this.#pending.values()]) {
      const { call, wasSent } = pending;
      if (wasSent && call.isStream) {
        const failure: Failure = { code: "interrupted", message: "another tab has taken over" };
        this.#answer({ type: "error", id: call.id, json: JSON.stringify(failure) });
      } else {
        pending.wasSent = true;
        this.#toLeader(call, wasSent);
      }
    }
  }

  #answer(reply: Reply): void {
    if (reply.id === ownOpen) this.#opened?.(reply);
    if (!this.#pending.has(reply.id)) return;
    if (reply.type !== "items") this.#pending.delete(reply.id);
    this.#toPage(reply);
  }

  #fail(failure: Failure): void {
    this.#closing = true;
    this.#toPage({ type: "fatal", failure });
  }

  async #lead(open: Call): Promise<void> {
    this.#hasLock = true;
    this.#leader = undefined;
    // A tab that takes over must not make a new person where the storage has been cleared.
    const database = await Database.open(this.#storage, { create: !this.#reopens && this.#pending.has(open.id) });
    database.onLost = (error) => {
      this.#fail(failureFrom(error));
    };
    const engine = await startEngine(await this.#module, {
      blobs: database,
      ...(await loadKeys(database)),
      showPhrase: (phrase) =>
        new Promise((resolve) => {
          this.#phraseShown = resolve;
          this.#toPage({ type: "phrase", phrase });
        }),
      reply: (reply) => {
        if (reply.tab === this.#id) this.#answer(reply);
        else if (!this.#closing) this.#channels.get(reply.tab)?.postMessage(reply);
      },
      crashed: (failure) => {
        this.#fail(failure);
      },
    });
    this.#toPage({ type: "module-ready" });
    const reply = await new Promise<Reply>((resolve) => {
      this.#opened = resolve;
      engine({ ...open, id: ownOpen, tab: this.#id });
    });
    if (reply.type === "error") throw errorFrom(JSON.parse(reply.json) as Failure);
    await database.notePerson();
    this.#engine = engine;
    this.#answer({ ...reply, id: open.id });
    this.#follow(this.#id);
    this.#announce({ type: "leader", tab: this.#id });
  }

  /** Passes another tab's request to the engine. */
  #serve(request: TabRequest): void {
    const { tab } = request;
    if (this.#closing) return;
    if (!this.#served.has(tab)) {
      this.#served.add(tab);
      this.#channelOf(tab);
      void navigator.locks.request(this.#nameOf("tab", tab), () => {
        this.#engine?.({ type: "gone", id: 0, tab });
        this.#channels.get(tab)?.close();
        this.#channels.delete(tab);
        this.#served.delete(tab);
      });
    }
    this.#engine?.(request);
  }
}

function isReply(message: TabRequest | TabReply): message is TabReply {
  return message.type === "result" || message.type === "error" || message.type === "items";
}

async function compile(url: string): Promise<WebAssembly.Module> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${String(response.status)}`);
  // Compiling as it downloads needs a type that not every server gives.
  if (response.headers.get("content-type") === "application/wasm") return WebAssembly.compileStreaming(response);
  return WebAssembly.compile(await response.arrayBuffer());
}
