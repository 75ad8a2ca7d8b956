// A browser may put a page to sleep, in the background or for the Back button. Its worker would keep the
// storage's lock all that time, and every other tab would wait. So the worker ends then, and another takes its place when the page wakes.
import type { Failure } from "../errors.js";
import type { Call, FromWorker, Reply, Thread, ToWorker } from "../protocol.js";

export class PageThread implements Thread {
  readonly #storage: string;
  readonly #receive: (message: FromWorker) => void;
  readonly #listening = new AbortController();
  readonly #unanswered = new Set<number>();
  #worker?: Worker;
  /** The first call, which each worker is sent, and the device that it opened. */
  #open?: Call;
  #device?: string;
  /** What waits for the next worker to open the storage. */
  #held?: ToWorker[];

  constructor(storage: string, receive: (message: FromWorker) => void) {
    this.#storage = storage;
    this.#receive = receive;
    this.#wake();
    // Capturing also gets the events that are sent to the document.
    const options = { capture: true, signal: this.#listening.signal };
    addEventListener("pagehide", ({ persisted }) => (persisted ? this.#sleep() : undefined), options);
    addEventListener("freeze", () => this.#sleep(), options);
    for (const name of ["pageshow", "resume"]) addEventListener(name, () => this.#wake(), options);
  }

  send(message: ToWorker): void {
    if (this.#held && message.type !== "phrase-shown") {
      this.#held.push(message);
      return;
    }
    if (message.type === "call" && message.name === "open") this.#open = message;
    else if (message.type === "call") this.#unanswered.add(message.id);
    else if (message.type === "cancel") this.#unanswered.delete(message.id);
    this.#worker?.postMessage(message);
  }

  stop(): Promise<void> {
    this.#listening.abort();
    this.#worker?.terminate();
    return Promise.resolve();
  }

  #sleep(): void {
    this.#worker?.terminate();
    this.#worker = undefined;
    this.#held ??= [];
    const failure: Failure = { code: "interrupted", message: "the browser put this page to sleep" };
    for (const id of this.#unanswered) this.#receive({ type: "error", id, json: JSON.stringify(failure) });
    this.#unanswered.clear();
  }

  #wake(): void {
    if (this.#worker) return;
    // Bundlers find these two files only if they are written just so.
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    const module = new URL("../kith.wasm", import.meta.url).href;
    this.#worker = worker;
    worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
      if (worker === this.#worker) this.#fromWorker(data);
    };
    worker.onerror = (event: Event) => {
      this.#fail(event instanceof ErrorEvent ? { code: "internal", message: event.message } : { code: "load-failed", message: "Kith's worker did not load" });
    };
    worker.postMessage({ type: "start", storage: this.#storage, module, reopens: this.#device !== undefined } satisfies ToWorker);
    if (this.#open) worker.postMessage(this.#open);
  }

  #fromWorker(message: FromWorker): void {
    if (message.type === "result" || message.type === "error") {
      this.#unanswered.delete(message.id);
      if (message.id === this.#open?.id) this.#opened(message);
    }
    this.#receive(message);
  }

  #opened({ type, json }: Reply): void {
    if (type === "error") {
      this.#fail(JSON.parse(json) as Failure);
      return;
    }
    const { device } = JSON.parse(json) as { device: string };
    if (device !== (this.#device ??= device)) {
      this.#fail({ code: "storage-lost", message: "this device's storage has been cleared, and has another's now" });
      return;
    }
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const message of held) this.send(message);
  }

  #fail(failure: Failure): void {
    this.#receive({ type: "fatal", failure });
  }
}
