import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pageFolder, Profile, startSite } from "./support/browser.js";
import { textsIn } from "./support/content.js";
import { eventually, Scope, startImpostor, startNode } from "./support/world.js";

test("in a browser, what goes wrong gives a clear state or error and loses nothing", async (t) => {
  const scope = Scope.of(t);
  const [site, node] = [await startSite(scope), await startNode(scope)];
  const profile = await Profile.launch(scope, site);
  const friend = await scope.open({ node });

  await t.test("a full storage", async () => {
    const cramped = await Profile.launch(scope, site);
    const tab = await cramped.tab();
    const devTools = await cramped.context.newCDPSession(tab.page);
    // Chromium remembers how much room it has found, so this comes before the first write.
    await devTools.send("Storage.overrideQuotaForOrigin", { origin: site, quotaSize: 600_000 });
    await tab.open({ storage: "full", node });
    const id = await tab.create();
    const { written, code } = await tab.run(async ({ doc, codeOf }) => {
      for (let written = 0; ; written++) {
        const code = await codeOf(doc.write(crypto.getRandomValues(new Uint8Array(60_000))));
        if (code !== "no error" || written === 100) return { written, code };
      }
    });
    assert.deepEqual([code, written > 0], ["storage-full", true]);

    await tab.page.reload();
    await tab.open({ storage: "full" });
    await tab.select(id);
    // Changes that wait to be packed are durable, but may have no room to become an entry. They count as unsaved.
    const [readable, { unconfirmed }] = [(await tab.texts()).length, await tab.run(({ me }) => me.status())];
    assert.ok(readable + unconfirmed >= written, `${readable} readable and ${unconfirmed} unconfirmed of ${written}`);
    assert.equal(await tab.run(({ doc, codeOf }) => codeOf(doc.write(new Uint8Array(900_000)))), "storage-full");
    await eventually(() => tab.run(({ status }) => status?.storage), "full");

    await devTools.send("Storage.overrideQuotaForOrigin", { origin: site });
    await tab.write("room again");
    await eventually(() => tab.run(({ status }) => status?.storage), "ok");
    await tab.synced();
    const theirs = await textsIn(await friend.join(await tab.run(({ doc }) => doc.invite("read"))));
    assert.deepEqual([theirs.length, theirs.at(-1)], [written + 1, "room again"]);
    await tab.page.close();
  });

  await t.test("a node that talks nonsense, is dead or has another key", async () => {
    const messages = [randomBytes(49), randomBytes(1 << 20), "text"];
    const impostor = await startImpostor(scope, node, messages);
    const tab = await profile.tab({ node: impostor.address });
    const sync = () => tab.run(({ me, codeOf }) => codeOf(me.sync()));
    await tab.create();
    await tab.write("kept");
    do assert.match(await sync(), /^(unreachable|wrong-node|bad-node)$/);
    while (messages.length > 0);
    impostor.close();
    assert.equal(await sync(), "unreachable");
    await eventually(() => tab.run(({ status }) => [status?.connected, Boolean(status?.problem), Boolean(status?.unconfirmed)]), [false, true, true]);

    await tab.run(({ me }, address) => me.setNode(address), node.replace(/[^/]+$/, friend.device));
    assert.equal(await tab.run(({ doc, codeOf }) => codeOf(doc.synced())), "wrong-node");
    await tab.run(({ me }, address) => me.setNode(address), node);
    await tab.synced();
    assert.deepEqual(await textsIn(await friend.join(await tab.run(({ doc }) => doc.invite("read")))), ["kept"]);
    await tab.page.close();
  });

  await t.test("a damaged link", async () => {
    const tab = await profile.tab({});
    const link = await (await friend.create()).invite("read");
    for (const damaged of ["<img src=x>", link.slice(0, -5), link.replace(/.(?=.{30}$)/, (letter) => (letter === "a" ? "b" : "a"))]) {
      assert.equal(await tab.run(({ me, codeOf }, link) => codeOf(me.join(link)), damaged), "bad-link");
    }
    assert.equal(await tab.failToOpen({ storage: "new", link: (await friend.linkDevice()).slice(0, -5) }), "bad-link");
    assert.equal(await tab.run(({ Kith }) => Kith.exists("new")), false);
    assert.equal(await tab.failToOpen({ link: await friend.linkDevice() }), "other-person");
    await tab.join(link);
    await tab.page.close();
  });

  await t.test("a site that lacks Kith's files, and a database that is not Kith's", async () => {
    const tab = await profile.tab();
    for (const file of [/kith.*\.wasm$/, /worker.*\.js$/]) {
      await profile.context.route(file, (route) => route.fulfill({ status: 404 }));
      assert.equal(await tab.failToOpen(), "load-failed");
      await profile.context.unroute(file);
    }
    await tab.page.evaluate(() => new Promise((resolve) => (indexedDB.open("other").onsuccess = () => resolve(null))));
    assert.equal(await tab.failToOpen({ storage: "other" }), "invalid");
    await tab.page.close();
  });

  await t.test("a browser without Ed25519", async () => {
    const refusal = `{
      const generate = crypto.subtle.generateKey.bind(crypto.subtle);
      crypto.subtle.generateKey = (name, ...rest) => name === "Ed25519" ? Promise.reject(new Error("unknown")) : generate(name, ...rest);
    }`;
    const copy = scope.folder();
    cpSync(pageFolder, copy, { recursive: true });
    const worker = join(copy, "assets", readdirSync(join(copy, "assets")).find((name) => name.startsWith("worker")) ?? "");
    writeFileSync(worker, refusal + readFileSync(worker, "utf8"));
    const tab = await profile.tab();
    await tab.page.goto(await startSite(scope, copy));
    await tab.open({ node });
    assert.match(await tab.run(({ me }) => me.device), /^did:key:zDn/);
    const doc = await friend.create();
    await doc.write(new TextEncoder().encode("to P-256"));
    await tab.join(await doc.invite("write"));
    await tab.write("from P-256");
    for (const texts of [() => tab.texts(), () => textsIn(doc)]) await eventually(texts, ["to P-256", "from P-256"]);
  });
});
