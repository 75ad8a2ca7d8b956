// Builds dist: the engine with Go, and the TypeScript with tsc.
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildForWasm, go } from "./go.js";
import { tsc } from "./tsc.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist");
buildForWasm(["build"], "./internal/engine", "dist/kith.wasm");
writeFileSync("dist/wasm_exec.js", readFileSync(join(go("env", "GOROOT"), "lib", "wasm", "wasm_exec.js")));
tsc();
copyFileSync("../LICENSE", "dist/LICENSE");
writeFileSync("dist/THIRD-PARTY.txt", licences());

/** @returns {string} the licences of Go and of the modules that the engine links */
function licences() {
  const modules = go("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}", "./internal/engine");
  const lines = new Set([`Go ${go("env", "GOROOT")}`, ...modules.split("\n").filter(Boolean)]);
  return [...lines]
    .map((line) => {
      const space = line.indexOf(" ");
      return `== ${line.slice(0, space)}\n\n${readFileSync(join(line.slice(space + 1), "LICENSE"), "utf8")}`;
    })
    .join("\n");
}
