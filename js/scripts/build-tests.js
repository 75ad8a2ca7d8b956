// Builds what the tests and the benchmarks run, into build. dist must be built first.
import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync } from "node:fs";
import { build } from "vite";
import { go } from "./go.js";
import { tsc } from "./tsc.js";

rmSync("build/test", { recursive: true, force: true });
tsc("-p", "test");
execFileSync("go", ["build", "-o", "build/kith", "../cmd/kith"], { stdio: "inherit" });
await build({ root: "test/page", logLevel: "error", build: { outDir: "../../build/page", emptyOutDir: true } });
copyFileSync("dist/wasm_exec.js", "build/page/wasm_exec.js");
go("test", "-c", "-o", "build/page/conformance.wasm", "./internal/host");
