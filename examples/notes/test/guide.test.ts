// Follows docs/browser.md in an empty folder, with the commands and the code that stand there.
import assert from "node:assert/strict";
import { execFileSync, execSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startNode } from "../scripts/node.js";
import { allShow, launch, typeAt } from "./support/browser.js";
import { freePort, serve, temporaryFolder } from "./support/programs.js";

function blockWith(path: string, words: string): string {
  const blocks = [...readFileSync(path, "utf8").matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code = ""]) => code);
  return blocks.find((code) => code.includes(words)) ?? assert.fail(`no block of ${path} has ${words}`);
}

await test("the guide", async (t) => {
  const code = blockWith("../../docs/browser.md", "Kith.open");
  assert.ok(code.trimEnd().split("\n").length <= 15);

  const [cwd, home] = [temporaryFolder(), join(temporaryFolder(), "node")];
  const node = await startNode(home, 0);
  t.after(() => node.stop());
  // What npm tells its scripts would point the new project at this one.
  const inherited = Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name));
  const env = { ...Object.fromEntries(inherited), VITE_KITH_NODE: node.address, npm_config_prefer_offline: "true", npm_config_audit: "false" };
  // The package is built already, and building it again would take it from under the other test.
  execFileSync("npm", ["pack", "--ignore-scripts", "--pack-destination", cwd], { cwd: "../../js", stdio: "pipe" });
  execSync(`set -e\n${blockWith("../../docs/browser.md", "npm install")}`, { cwd, env, stdio: "pipe" });
  writeFileSync(join(cwd, "main.js"), code);
  const chromium = await launch(t);

  for (const mode of ["dev", "preview"]) {
    await t.test(mode === "dev" ? "works with vite" : "works with vite build", async (t) => {
      if (mode === "preview") execSync("npx vite build", { cwd, env, stdio: "pipe" });
      const site = await serve(t, ["exec", "--", "vite", mode, "--host", "127.0.0.1", "--port", String(await freePort())], { cwd, env });
      const first = await chromium.visit(site.url);
      await first.locator(".cm-focused").waitFor();
      await first.keyboard.insertText("We launch on Friday.");
      const second = await chromium.visit(first.url());
      await allShow("We launch on Friday.", second);
      await typeAt(second, "End", " Agreed.");
      await allShow("We launch on Friday. Agreed.", first);
      await second.context().close();
      await first.reload();
      await allShow("We launch on Friday. Agreed.", first);
      await first.context().close();
      assert.deepEqual(chromium.faults, []);
    });
  }

  await t.test("the package's README runs under Node.js", () => {
    const readme = blockWith(join(cwd, "node_modules/@kith/kith/README.md"), "Kith.open");
    writeFileSync(join(cwd, "readme.mjs"), `const node = process.env.VITE_KITH_NODE;\n${readme}console.log(link);`);
    assert.match(execSync("node readme.mjs", { cwd, env, encoding: "utf8", timeout: 60_000 }), /^kith-link:/);
  });

  await t.test("the node's files hold none of the text", () => {
    const files = readdirSync(home, { recursive: true, encoding: "utf8" }).map((name) => join(home, name)).filter((path) => statSync(path).isFile());
    assert.notEqual(files.length, 0);
    assert.deepEqual(files.filter((path) => readFileSync(path).includes("on Friday")), []);
  });
});
