import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { TestContext } from "node:test";
import { stripVTControlCharacters } from "node:util";

/** Returns a folder outside the checkout, which goes once all that the test started has ended. */
export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "kith-notes-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export interface Site {
  url: string;
  stop(): Promise<void>;
}

/** Runs npm until the test ends, and resolves once it has printed the address of a site. */
export async function serve(t: TestContext, args: string[], options: { cwd?: string; env?: NodeJS.ProcessEnv } = {}): Promise<Site> {
  const child = spawn("npm", args, { ...options, detached: true, stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(child, "close");
  let isStopped = false;
  const stop = async () => {
    // The whole group is signalled, as by Ctrl-C, since npm passes nothing on to its grandchildren.
    if (!isStopped && child.pid && child.exitCode === null) process.kill(-child.pid, "SIGINT");
    isStopped = true;
    await closed;
  };
  t.after(stop);
  const url = await new Promise<string>((resolve, reject) => {
    createInterface({ input: child.stdout }).on("line", (line) => {
      const found = /http:\/\/127\.0\.0\.1:\d+\//.exec(stripVTControlCharacters(line));
      if (found) resolve(found[0]);
    });
    child.on("exit", () => reject(new Error(`npm ${args.join(" ")} ended and served nothing`)));
  });
  return { url, stop };
}
