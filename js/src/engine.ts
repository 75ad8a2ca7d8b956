// Starts the Go client in a worker. js/internal/host is the other side of these interfaces.
import "./wasm_exec.js";
import type { Failure } from "./errors.js";
import type { Reply, Request } from "./protocol.js";

/** Named bytes. A write is atomic and durable, and an undefined value deletes its name. */
export interface Blobs {
  names(): Promise<string[]>;
  read(names: string[]): Promise<(Uint8Array | undefined)[]>;
  write(changes: Change[]): Promise<void>;
  /** Lets go of the bytes of blobs that were replaced or deleted. */
  reclaim(): Promise<void>;
  close(): Promise<void>;
}

export type Change = [name: string, value: Uint8Array | undefined];

export interface Secrets {
  load(name: string): Promise<Uint8Array | undefined>;
  save(name: string, value: Uint8Array): Promise<void>;
}

export interface Signer {
  scheme: "ed25519" | "p256";
  /** In its compressed form. */
  publicKey: Uint8Array;
  sign(message: Uint8Array<ArrayBuffer>): Promise<Uint8Array>;
}

export interface Host {
  blobs: Blobs;
  secrets: Secrets;
  /** Without one, the engine keeps a key among its secrets. */
  signer?: Signer;
  showPhrase(phrase: string): Promise<void>;
  reply(reply: TabReply): void;
  crashed(failure: Failure): void;
}

export type TabReply = Reply & { tab: string };

/** `relayed` says that a call is from another tab, and `repeated` that an earlier engine may have had it. */
export type TabRequest = (Request | { type: "gone"; id: 0 }) & { tab: string; relayed?: boolean; repeated?: boolean };

export type Engine = (request: TabRequest) => void;

interface Go {
  env: Record<string, string>;
  importObject: WebAssembly.Imports;
  run(instance: WebAssembly.Instance): Promise<void>;
}

export async function startEngine(module: WebAssembly.Module, host: Host): Promise<Engine> {
  const go = new (globalThis as unknown as { Go: new () => Go }).Go();
  go.env.GOGC = "200"; // The collector shares the one thread, so it is given more room and less time.
  const instance = await WebAssembly.instantiate(module, go.importObject);
  return new Promise((started) => {
    Object.assign(globalThis, { kithHost: { ...host, started } });
    const crashed = (thrown?: unknown): void => {
      host.crashed({ code: "internal", message: `the engine has stopped: ${thrown instanceof Error ? thrown.message : "see the console"}` });
    };
    go.run(instance).then(crashed, crashed);
  });
}
