// Builds the npm package in js/, which this app links to, unless it is newer than all of its source.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const checkout = fileURLToPath(new URL("../../..", import.meta.url));
const js = join(checkout, "js");
const notSource = /^(\..*|node_modules|dist|build|examples|bench|test|testdata|.*_test\.go|.*\.md)$/;

/**
 * @param {string} path
 * @returns {number} when the file, or the newest file in the folder, was written
 */
function lastWritten(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  const names = readdirSync(path).filter((name) => !notSource.test(name));
  return Math.max(0, ...names.map((name) => lastWritten(join(path, name))));
}

if (!existsSync(join(js, "node_modules"))) execSync("npm ci --no-audit --no-fund", { cwd: js, stdio: "inherit" });
if (lastWritten(join(js, "dist", "index.js")) < lastWritten(checkout)) {
  console.log("Building Kith for the browser…");
  execSync("npm run -s build", { cwd: js, stdio: "inherit" });
}
