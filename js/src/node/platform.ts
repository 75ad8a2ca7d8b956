import { existsSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Worker } from "node:worker_threads";
import { failureFrom } from "../errors.js";
import type { Platform } from "../protocol.js";
import { explain, identityFile, journalFile, personFile } from "./files.js";
import { lockFolder } from "./lock.js";

export const node: Platform = {
  start(storage, receive) {
    const folder = resolve(storage);
    // The lock is this thread's, which outlives the worker however that ends.
    const locked = lockFolder(folder);
    // The program's own flags, such as --input-type, may not suit a worker.
    const worker = new Worker(new URL("./worker.js", import.meta.url), { execArgv: [] });
    const fail = (thrown: unknown): void => {
      receive({ type: "fatal", failure: failureFrom(thrown) });
    };
    worker.on("message", receive).on("error", fail);
    locked.then(() => {
      worker.postMessage({ type: "start", storage: folder, module: new URL("../kith.wasm", import.meta.url).href });
    }, fail);
    return {
      send(message) {
        worker.postMessage(message);
      },
      async stop() {
        await worker.terminate();
        const unlock = await locked.catch(() => undefined);
        unlock?.();
      },
    };
  },

  exists: (storage) => Promise.resolve(existsSync(join(storage, personFile))),

  async erase(storage) {
    if (!existsSync(storage)) return;
    const unlock = await lockFolder(storage);
    try {
      for (const name of [personFile, journalFile, identityFile]) rmSync(join(storage, name), { force: true });
    } catch (thrown) {
      throw explain(thrown);
    } finally {
      unlock();
    }
  },

  persist: () => Promise.resolve(true),
  onOnline: () => () => undefined,
};
