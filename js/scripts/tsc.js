import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";

/** @param {...string} args */
export function tsc(...args) {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve("typescript/bin/tsc"), ...args], { stdio: "inherit" });
}
