import { join } from "node:path";
import { brotliCompressSync } from "node:zlib";
import { build, type Rolldown } from "vite";
import { packageFolder } from "../test/support/world.js";

/** Returns the bytes, with brotli, of each file that Vite makes of the package with both bindings and without the CRDTs. */
export async function downloadSizes(): Promise<{ module: number; scripts: number }> {
  const input = ["browser/index.js", "yjs.js", "automerge.js"].map((file) => join(packageFolder, "dist", file));
  const rolldownOptions = { input, external: /^(yjs|y-protocols|@automerge)/, preserveEntrySignatures: "strict" } as const;
  const { output } = (await build({ root: packageFolder, logLevel: "error", build: { write: false, rolldownOptions } })) as Rolldown.RolldownOutput;
  const sizes = { module: 0, scripts: 0 };
  for (const file of output) {
    sizes[file.fileName.endsWith(".wasm") ? "module" : "scripts"] += brotliCompressSync(file.type === "chunk" ? file.code : file.source).length;
  }
  return sizes;
}
