import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { Profile, startSite, type Tab } from "./support/browser.js";
import { command, eventually, Line, Scope, startNode } from "./support/world.js";

async function allShow(text: string, ...tabs: Tab[]): Promise<void> {
  await eventually(() => Promise.all(tabs.map((tab) => tab.shown())), tabs.map(() => text));
}

test("two profiles share by link, edit at once, go offline, reload and converge", async (t) => {
  const scope = Scope.of(t);
  const [site, node] = [await startSite(scope), await startNode(scope)];
  const line = await Line.to(scope, node);
  const [hers, his] = await Promise.all([Profile.launch(scope, site), Profile.launch(scope, site)]);
  const [alice, bob] = await Promise.all([hers.tab({ name: "Alice", node: line.address }), his.tab({ name: "Bob", node: line.address })]);
  const both = (step: (tab: Tab) => Promise<unknown>) => Promise.all([alice, bob].map(step));

  for (const library of ["yjs", "automerge"] as const) {
    await t.test(library, async () => {
      await alice.create("Plan");
      await alice.edit(library, "|");
      await alice.synced();
      await bob.join(await alice.run(({ doc }) => doc.invite("write")));
      await bob.edit(library);
      await allShow("|", bob);
      await Promise.all([alice.type("start", "We launch"), bob.type("end", "on Friday")]);
      await allShow("We launch|on Friday", alice, bob);

      line.cut();
      await both((tab) => eventually(() => tab.run(({ status }) => status?.connected), false));
      await Promise.all([alice.type("start", "Yes. "), bob.type("end", " at noon")]);
      await both(async (tab) => {
        await tab.reload();
        await tab.edit(library);
        assert.ok(await tab.run(async ({ me }) => (await me.status()).unconfirmed));
      });
      assert.deepEqual(await both((tab) => tab.shown()), ["Yes. We launch|on Friday", "We launch|on Friday at noon"]);

      line.mend();
      await both((tab) => tab.page.evaluate(() => dispatchEvent(new Event("online"))));
      await allShow("Yes. We launch|on Friday at noon", alice, bob);
      await both((tab) => eventually(() => tab.run(({ status }) => [status?.connected, status?.unconfirmed]), [true, 0]));
    });
  }

  await t.test("a command-line home reads what they wrote, and a removed profile nothing later", async () => {
    const id = await alice.create("Minutes");
    await alice.write("Alice was here. ");
    await alice.synced();
    await bob.join(await alice.run(({ doc }) => doc.invite("write")));
    await bob.write("So was Bob. ");
    await eventually(() => alice.texts(), ["Alice was here. ", "So was Bob. "]);

    const removal = await alice.run(({ doc }, bob) => doc.remove(bob), await bob.run(({ me }) => me.id));
    assert.deepEqual([removal.sent, removal.stillMember], [true, false]);
    await alice.write("He has gone.");
    await alice.synced();
    await bob.reload();
    await bob.run(({ me }) => me.sync());
    assert.deepEqual(await bob.texts(), ["Alice was here. ", "So was Bob. "]);
    assert.equal(await bob.run(({ doc, bytesOf, codeOf }) => codeOf(doc.write(bytesOf("Back")))), "denied");

    // The command would wait on the line, which this thread runs.
    await alice.run(({ me }, node) => me.setNode(node), node);
    const link = await alice.run(({ doc }) => doc.invite("read"));
    await alice.synced();
    const home = join(scope.folder(), "home");
    command(home, "init", "Carol");
    command(home, "join", link);
    assert.equal(command(home, "read", id), "Alice was here. So was Bob. He has gone.");
  });
});

test("a person's keys stay in the browser, and they come to another by link or by phrase", async (t) => {
  const scope = Scope.of(t);
  const [site, node] = [await startSite(scope), await startNode(scope)];
  const [first, second] = await Promise.all([Profile.launch(scope, site), Profile.launch(scope, site)]);
  const laptop = await first.tab({ name: "Alice", node });
  const [person, phrase] = await laptop.run(({ me }) => [me.id, me.recoveryPhrase ?? ""] as const);
  const id = await laptop.create("A private title");
  await laptop.write("A private entry");
  await laptop.synced();

  await t.test("no key can be extracted, and no secret is stored in the clear", async () => {
    const found = await laptop.run(async ({ codeOf }) => {
      const resultOf = <Result>(request: IDBRequest<Result>) => new Promise<Result>((resolve) => (request.onsuccess = () => resolve(request.result)));
      const db = await resultOf(indexedDB.open("test"));
      const row = (name: string) => resultOf<unknown>(db.transaction("keys").objectStore("keys").get(name));
      const { signing, wrapping } = (await row("device")) as Record<"signing" | "wrapping", CryptoKey>;
      const { iv, ciphertext } = (await row("secret/identity")) as { iv: Uint8Array<ArrayBuffer>; ciphertext: ArrayBuffer };
      const secrets = await crypto.subtle.decrypt({ name: "AES-GCM", iv, additionalData: new TextEncoder().encode("identity") }, wrapping, ciphertext);
      const blobs = (await resultOf(db.transaction("blobs").objectStore("blobs").getAll())) as Uint8Array[];
      return {
        rows: await resultOf(db.transaction("keys").objectStore("keys").getAllKeys()),
        extractable: [signing.extractable, wrapping.extractable],
        exported: await Promise.all([signing, wrapping].map((key) => codeOf(crypto.subtle.exportKey("jwk", key)))),
        secrets: new TextDecoder().decode(secrets),
        stored: [...blobs, new Uint8Array(ciphertext)].flatMap((bytes) => [...bytes]),
      };
    });
    assert.deepEqual([found.rows, found.extractable], [["device", "person", "secret/identity"], [false, false]]);
    assert.ok(!found.exported.includes("no error"));
    const { secret, phrase: kept } = JSON.parse(found.secrets) as { secret: string; phrase?: string };
    assert.equal(kept, undefined);
    assert.equal(Buffer.from(secret, "base64").length, 32);
    for (const hidden of [Buffer.from(secret, "base64"), secret, phrase, "A private"]) assert.ok(!Buffer.from(found.stored).includes(hidden));
  });

  await t.test("a second device joins by link", async () => {
    const phone = await second.tab({ link: await laptop.run(({ me }) => me.linkDevice()) });
    assert.deepEqual(await phone.run(async ({ me }) => [me.id, await me.name()]), [person, "Alice"]);
    await eventually(() => phone.run(async ({ me }) => (await me.documents()).map(({ title }) => title)), ["A private title"]);
    await phone.select(id);
    await phone.write("From the phone");
    await eventually(() => laptop.texts(), ["A private entry", "From the phone"]);
    await phone.page.close();
  });

  await t.test("evicted storage is reported in every tab, and the phrase brings all back", async () => {
    const other = await first.tab({});
    const devTools = await first.context.newCDPSession(laptop.page);
    await devTools.send("Storage.clearDataForOrigin", { origin: site, storageTypes: "indexeddb" });
    for (const tab of [laptop, other]) {
      await eventually(() => tab.run(({ errors, status }) => [errors, status?.storage]), [["storage-lost"], "lost"]);
      assert.equal(await tab.run(({ me, codeOf }) => codeOf(me.create())), "storage-lost");
    }
    assert.equal(await laptop.run(({ Kith }) => Kith.exists("test")), false);

    assert.equal(await laptop.failToOpen({ node, phrase: phrase.replace(/\w+$/, "") }), "bad-phrase");
    await laptop.open({ node, phrase });
    assert.equal(await laptop.run(({ me }) => me.id), person);
    await laptop.select(id);
    assert.deepEqual(await laptop.texts(), ["A private entry", "From the phone"]);
  });
});
