import { errorFrom } from "../errors.js";
import type { Platform } from "../protocol.js";
import { Database } from "./database.js";
import { PageThread } from "./thread.js";

export const browser: Platform = {
  start(storage, receive) {
    checkSupport();
    return new PageThread(storage, receive);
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
