// Runs the Go tests of js/internal/host, in a page or under Node.js.
import type { Blobs } from "../../src/engine.js";

interface GoGlobals {
  Go: new () => {
    argv: string[];
    exit: (status: number) => void;
    importObject: WebAssembly.Imports;
    run(instance: WebAssembly.Instance): Promise<void>;
    _scheduledTimeouts: Map<number, number>;
  };
  fs: { writeSync(fd: number, bytes: Uint8Array): number };
}

export async function runConformance(loader: string, module: WebAssembly.Module, openBlobs: (name: string) => Promise<Blobs>): Promise<{ status: number; output: string }> {
  await import(/* @vite-ignore */ loader);
  const { Go, fs } = Object.assign(globalThis as unknown as GoGlobals, { openBlobs });
  const [go, result] = [new Go(), { status: -1, output: "" }];
  fs.writeSync = (_, bytes) => {
    result.output += new TextDecoder().decode(bytes);
    return bytes.length;
  };
  go.argv.push("-test.v");
  go.exit = (status) => (result.status = status);
  await go.run(await WebAssembly.instantiate(module, go.importObject));
  for (const timer of go._scheduledTimeouts.values()) clearTimeout(timer); // Go leaves them, and each would throw.
  return result;
}
