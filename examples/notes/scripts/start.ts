// Starts a node, builds the app for it, and serves the app until it is interrupted.
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { build, preview } from "vite";
import { startNode } from "./node.js";

// The ports are fixed, since a browser keeps its storage by the page's port, and links name the node's.
const { values: flags } = parseArgs({
  options: {
    port: { type: "string", default: "4780" },
    "node-port": { type: "string", default: "4781" },
    data: { type: "string", default: "data" },
  },
});

console.log("Starting a node…");
const node = await startNode(join(flags.data, "node"), Number(flags["node-port"]));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void node.stop().then(() => process.exit()));

try {
  process.env.VITE_KITH_NODE = node.address;
  const config = { logLevel: "warn", build: { outDir: resolve(flags.data, "site"), emptyOutDir: true } } as const;
  await build(config);
  await preview({ ...config, preview: { host: "127.0.0.1", port: Number(flags.port), strictPort: true } });
  console.log(`Notes is at http://127.0.0.1:${flags.port}/ and its node at ${node.address}`);
} catch (thrown) {
  await node.stop();
  console.error(String(thrown));
  process.exitCode = 1;
}
