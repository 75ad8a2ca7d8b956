import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { packageFolder, Scope, startNode } from "./support/world.js";

const program = `
import { Kith, KithError } from "@kith/kith";
import { qrCode } from "@kith/kith/qr";

const node = process.argv[2];
const me = await Kith.open({ name: "Alice", node, storage: "alice" });
const friend = await Kith.open({ name: "Bob", node, storage: "bob" });
const doc = await me.create({ title: "Plan" });
await doc.write(new TextEncoder().encode("We launch on Friday."));
await doc.synced();
const link = await doc.invite("write");
const same = await friend.join(link);
for await (const entry of same.entries()) console.log(entry.author.name, new TextDecoder().decode(entry.bytes));
await friend.join("no link").catch((error: unknown) => console.log(error instanceof KithError && error.code));
console.log(qrCode(link).split(",")[0]);
await Promise.all([me.close(), friend.close()]);
`;

test("the tarball works in a new Node.js project, with its types and without the CRDTs", async (t) => {
  const scope = Scope.of(t);
  const [project, node] = [scope.folder(), await startNode(scope)];
  const run = (command: string, ...args: string[]): string => execFileSync(command, args, { cwd: project, encoding: "utf8", timeout: 120_000 });
  // Its script would build dist afresh, under the other tests.
  const [{ filename }] = JSON.parse(run("npm", "pack", "--json", "--ignore-scripts", packageFolder)) as [{ filename: string }];
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }));
  run("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", `./${filename}`);
  assert.match(readFileSync(join(project, "node_modules/@kith/kith/dist/THIRD-PARTY.txt"), "utf8"), /^== Go$/m);

  writeFileSync(join(project, "main.ts"), program);
  const tools = join(packageFolder, "node_modules");
  run(process.execPath, join(tools, "typescript/bin/tsc"), "--strict", "--module", "nodenext", "--typeRoots", join(tools, "@types"), "--types", "node", "--skipDefaultLibCheck", "main.ts");
  assert.equal(run(process.execPath, "main.js", node), "Alice We launch on Friday.\nbad-link\ndata:image/svg+xml\n");
});
