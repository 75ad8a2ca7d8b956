import { Database } from "../../src/browser/database.js";
import { runConformance } from "../support/conformance.js";

export async function onIndexedDB(): ReturnType<typeof runConformance> {
  return runConformance("/wasm_exec.js", await WebAssembly.compileStreaming(fetch("/conformance.wasm")), (name) => Database.open(name, { create: true }));
}
