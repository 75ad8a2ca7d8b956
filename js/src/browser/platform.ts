import { errorFrom } from "../errors.js";
import type { FromWorker, Platform } from "../protocol.js";
import { Database } from "./database.js";

export const browser: Platform = {
  start(storage, receive) {
    checkSupport();
    // Bundlers find these two files only if they are written just so.
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    const module = new URL("../kith.wasm", import.meta.url).href;
    worker.onmessage = (event: MessageEvent<FromWorker>) => {
      receive(event.data);
    };
    worker.onerror = (event: Event) => {
      const failure = event instanceof ErrorEvent ? ({ code: "internal", message: event.message } as const) : undefined;
      receive({ type: "fatal", failure: failure ?? { code: "load-failed", message: "Kith's worker did not load" } });
    };
    worker.postMessage({ type: "start", storage, module });
    return {
      send(message) {
        worker.postMessage(message);
      },
      stop() {
        worker.terminate();
        return Promise.resolve();
      },
    };
  },

  async exists(storage) {
    checkSupport();
    return Database.hasPerson(storage);
  },

  async erase(storage) {
    checkSupport();
    await Database.erase(storage);
  },

  async persist() {
    try {
      return await navigator.storage.persist();
    } catch {
      return false; // A worker cannot ask, and nor can some private windows.
    }
  },

  onOnline(listener) {
    addEventListener("online", listener);
    return () => {
      removeEventListener("online", listener);
    };
  },
};

function checkSupport(): void {
  const missing = ["Worker", "WebAssembly", "indexedDB", "BroadcastChannel", "SubtleCrypto", "LockManager"].filter((name) => !(name in globalThis));
  if (missing.length > 0) throw errorFrom({ code: "unsupported", message: `this page has no ${missing.join(" or ")}` });
}
