import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export interface Node {
  address: string;
  stop(): Promise<void>;
}

/** Runs `kith serve` on loopback. The first run makes its home, and later ones keep its key, which is part of its address. */
export async function startNode(home: string, port: number): Promise<Node> {
  const kith = fileURLToPath(new URL("../build/kith", import.meta.url));
  if (!existsSync(home)) execFileSync(kith, ["--home", home, "init", "node"], { stdio: "pipe" });

  const flags = ["--listen", "127.0.0.1:0", "--http", `127.0.0.1:${port}`, "--log-level", "error"];
  const child = spawn(kith, ["--home", home, "--json", "serve", ...flags], { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const stop = async (): Promise<void> => {
    child.kill();
    await exited;
  };
  for await (const line of createInterface({ input: child.stdout })) {
    const { ws } = JSON.parse(line.endsWith("}") ? line : "{}") as { ws?: string };
    if (ws) return { address: ws, stop };
  }
  throw new Error(`the node did not start; if port ${port} is taken, choose another with --node-port`);
}
