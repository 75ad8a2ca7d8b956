import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { parentPort } from "node:worker_threads";
import { WebSocket } from "ws";
import { startEngine, type Engine } from "../engine.js";
import { failureFrom, type Failure } from "../errors.js";
import type { Call, FromWorker, ToWorker } from "../protocol.js";
import { explain, journalFile, personFile, secretFiles } from "./files.js";
import { Journal } from "./journal.js";

/** Node.js 20 has no WebSocket, and that of later versions cannot bound what a node sends. */
class BoundedWebSocket extends WebSocket {
  constructor(address: string) {
    super(address, { maxPayload: 1 << 17, perMessageDeflate: false });
    this.on("error", () => undefined); // One that comes after the engine has stopped listening would end the worker.
  }
}
Object.defineProperty(globalThis, "WebSocket", { value: BoundedWebSocket, configurable: true });

const tab = "main";
let engine: Engine | undefined;
/** It comes while the folder is still being locked. The page makes no other call until it is answered. */
let open: Call | undefined;
let phraseShown: (() => void) | undefined;

function toPage(message: FromWorker): void {
  parentPort?.postMessage(message);
}

function fail(failure: Failure): void {
  toPage({ type: "fatal", failure });
}

async function start(folder: string, moduleUrl: string): Promise<void> {
  const journal = await Journal.open(join(folder, journalFile));
  journal.onLost = (error) => {
    fail(failureFrom(error));
  };
  engine = await startEngine(await WebAssembly.compile(await readFile(new URL(moduleUrl))), {
    blobs: journal,
    secrets: secretFiles(folder),
    showPhrase: (phrase) =>
      new Promise((resolve) => {
        phraseShown = resolve;
        toPage({ type: "phrase", phrase });
      }),
    reply(reply) {
      if (reply.id !== open?.id || reply.type !== "result") {
        toPage(reply);
        return;
      }
      writeFile(join(folder, personFile), "").then(
        () => {
          toPage(reply);
        },
        (thrown: unknown) => {
          fail(failureFrom(explain(thrown)));
        },
      );
    },
    crashed: fail,
  });
  toPage({ type: "module-ready" });
  if (open) engine({ ...open, tab });
}

parentPort?.on("message", (message: ToWorker) => {
  if (message.type === "start") {
    start(message.storage, message.module).catch((thrown: unknown) => {
      fail(failureFrom(thrown, "load-failed"));
    });
  } else if (message.type === "phrase-shown") {
    phraseShown?.();
  } else {
    if (message.type === "call" && message.name === "open") open = message;
    engine?.({ ...message, tab });
  }
});
