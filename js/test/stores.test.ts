import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { pathToFileURL } from "node:url";
import { Journal } from "../src/node/journal.js";
import { Profile, startSite } from "./support/browser.js";
import { runConformance } from "./support/conformance.js";
import { packageFolder, Scope } from "./support/world.js";

function check(t: TestContext, { status, output }: { status: number; output: string }): void {
  assert.equal(status, 0, output);
  assert.match(output, /^--- PASS: TestConformance /m);
  // A device has one engine, and runs no HTTP API.
  for (const [, reason] of output.matchAll(/\.go:\d+: (.*)/g)) assert.match(reason ?? "", /^the store (is not shared|keeps no nonces)$/);
  t.diagnostic(`${output.split("--- PASS").length - 2} passed, ${output.split("--- SKIP").length - 1} skipped`);
}

test("IndexedDB passes the store conformance suite", async (t) => {
  const scope = Scope.of(t);
  const tab = await (await Profile.launch(scope, await startSite(scope))).tab();
  check(t, await tab.run(async ({ conformance }) => (await conformance()).onIndexedDB()));
});

test("a folder passes the store conformance suite", async (t) => {
  const folder = Scope.of(t).folder();
  const loader = pathToFileURL(join(packageFolder, "dist", "wasm_exec.js")).href;
  const module = await WebAssembly.compile(readFileSync(join(packageFolder, "build", "page", "conformance.wasm")));
  check(t, await runConformance(loader, module, (name) => Journal.open(join(folder, encodeURIComponent(name)))));
});
