// Real parts for the tests and the benchmarks: a `kith serve` on loopback, folders, and a line that can be cut.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { WebSocketServer } from "ws";
import { Kith, type OpenOptions } from "@kith/kith";

/** This file runs from build/test/support. */
export const packageFolder = fileURLToPath(new URL("../../..", import.meta.url));
export const checkout = join(packageFolder, "..");
const program = join(packageFolder, "build", "kith");

/** Ends what a test has started, the last first. */
export class Scope {
  readonly #steps: (() => unknown)[] = [];

  static of(test: { after(step: () => Promise<void>): void }): Scope {
    const scope = new Scope();
    test.after(() => scope.end());
    return scope;
  }

  defer(step: () => unknown): void {
    this.#steps.push(step);
  }

  async end(): Promise<void> {
    for (let step; (step = this.#steps.pop()); ) await step();
  }

  folder(): string {
    const folder = mkdtempSync(join(tmpdir(), "kith-js-"));
    this.defer(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
    return folder;
  }

  /** Starts a program, and returns what it prints. It is ended with the scope, or sooner by `stop`. */
  run(command: string, args: string[], cwd?: string): { lines: AsyncIterableIterator<string>; stop: (signal?: NodeJS.Signals) => Promise<void> } {
    const child = spawn(command, args, { cwd, stdio: ["ignore", "pipe", "inherit"] });
    const exited = once(child, "exit");
    const stop = async (signal?: NodeJS.Signals): Promise<void> => {
      child.kill(signal);
      await exited;
    };
    this.defer(stop);
    return { lines: linesOf(child.stdout), stop };
  }

  async open(options: Partial<OpenOptions>): Promise<Kith> {
    const me = await Kith.open({ ...options, storage: options.storage ?? this.folder() });
    this.defer(() => me.close());
    return me;
  }
}

function linesOf(output: Readable): AsyncIterableIterator<string> {
  return createInterface({ input: output })[Symbol.asyncIterator]();
}

/** Runs the command line in a home, and returns what it prints. */
export function command(home: string, ...args: string[]): string {
  return execFileSync(program, ["--home", home, ...args], { encoding: "utf8", stdio: ["ignore", "pipe", "pipe"], maxBuffer: 1 << 28 });
}

/** Starts a node, and returns its address. */
export async function startNode(scope: Scope, ...flags: string[]): Promise<string> {
  const home = join(scope.folder(), "home");
  command(home, "init", "node");
  const { lines } = scope.run(program, ["--home", home, "--json", "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-level", "error", ...flags]);
  return (JSON.parse(String((await lines.next()).value)) as { ws: string }).ws;
}

/** Starts a server that answers each connection with the next of some messages, and returns an address with a node's key. */
export async function startImpostor(scope: Scope, node: string, messages: (Buffer | string)[]): Promise<{ address: string; close: () => void }> {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on("connection", (socket) => {
    socket.on("error", () => undefined).send(messages.pop() ?? "");
  });
  await once(server, "listening");
  const close = (): void => server.close();
  scope.defer(close);
  return { address: node.replace(new URL(node).host, `127.0.0.1:${(server.address() as AddressInfo).port}`), close };
}

/** One device's way to a node. A browser's offline mode would leave its open connections as they are. */
export class Line {
  address = "";
  readonly #sockets = new Set<Socket>();
  #isCut = false;

  static async to(scope: Scope, node: string): Promise<Line> {
    const [line, url] = [new Line(), new URL(node)];
    const server = createServer({ noDelay: true }, (near) => {
      if (line.#isCut) near.destroy();
      else line.#join(near, connect({ host: "127.0.0.1", port: Number(url.port), noDelay: true }));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    scope.defer(() => {
      line.cut();
      server.close();
    });
    line.address = node.replace(url.host, `127.0.0.1:${(server.address() as AddressInfo).port}`);
    return line;
  }

  #join(near: Socket, far: Socket): void {
    for (const [from, to] of [[near, far], [far, near]] as const) {
      this.#sockets.add(from);
      from.on("error", () => to.destroy()).pipe(to);
      from.on("close", () => {
        this.#sockets.delete(from);
        to.destroySoon();
      });
    }
  }

  get connections(): number {
    return this.#sockets.size / 2;
  }

  cut(): void {
    this.#isCut = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  mend(): void {
    this.#isCut = false;
  }
}

/** Waits until `get` gives what is wanted, and fails with the difference if it does not in time. */
export async function eventually<Value>(get: () => Value | Promise<Value>, want: Value, seconds = 40): Promise<void> {
  for (const deadline = Date.now() + seconds * 1000; ; ) {
    try {
      assert.deepEqual(await get(), want);
      return;
    } catch (difference) {
      if (Date.now() > deadline) throw difference;
    }
    await sleep(20);
  }
}
