import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { slim } from "./slim.js";

const secp256k1 = "github.com/decred/dcrd/dcrec/secp256k1/v4";

/**
 * Runs the go command for WebAssembly.
 * @param {...string} args
 * @returns {string} what it prints
 */
export function go(...args) {
  const env = { ...process.env, GOOS: "js", GOARCH: "wasm" };
  return execFileSync("go", args, { env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}

/**
 * Builds a Go package as small as it goes.
 * @param {string[]} command such as build
 * @param {string} source the package
 * @param {string} output
 */
export function buildForWasm(command, source, output) {
  // Inlining is left on for the runtime and the cryptography, where the time goes.
  const notInlined = ["github.com/kith/...", "github.com/fxamacker/...", "encoding/json", "log/...", "fmt", "time"];
  // With this tag secp256k1 does without its table of half a megabyte, but the linker cannot tell, so slim takes it out.
  go(...command, "-tags=tinygo", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", ...notInlined.map((pattern) => `-gcflags=${pattern}=-l`), "-o", output, source);
  const table = readFileSync(join(go("list", "-m", "-f", "{{.Dir}}", secp256k1), "compressedbytepoints.go"), "utf8");
  writeFileSync(output, slim(readFileSync(output), Buffer.from(/"(.{1000,})"/.exec(table)?.[1] ?? "")));
}
