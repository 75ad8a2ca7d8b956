import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import * as Y from "yjs";
import { bindAutomerge } from "@kith/kith/automerge";
import { bindYjs } from "@kith/kith/yjs";
import { automerge, newHandle, yjs, type Editor } from "./support/editors.js";
import { all, bytesOf } from "./support/content.js";
import { eventually, Line, Scope, startNode } from "./support/world.js";

/** Alice manages a document, and is on a line that can be cut. Bob and Carol are its writers. */
async function threeWriters(t: TestContext) {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const line = await Line.to(scope, node);
  const [alice, bob, carol] = await Promise.all([
    scope.open({ name: "Alice", node: line.address }),
    scope.open({ name: "Bob", node }),
    scope.open({ name: "Carol", node }),
  ]);
  const doc = await alice.create();
  const link = await doc.invite("write");
  const [bobs, carols] = [await bob.join(link), await carol.join(link)];
  await eventually(async () => (await doc.members()).map(({ name }) => name), ["Alice", "Bob", "Carol"]);
  const newcomer = async () => (await scope.open({ node })).join(await doc.invite("read"));
  return { line, alice, bob, carol, doc, bobs, carols, newcomer };
}

async function allShow(text: string, ...editors: Editor[]): Promise<void> {
  await eventually(() => editors.map((editor) => [editor.text(), editor.shown()]), editors.map(() => [text, text]));
}

for (const library of [yjs, automerge]) {
  for (const snapshotMeanwhile of [false, true]) {
    const title = `${library.name}: a removed writer's edit stays if an honest one builds on it, and otherwise goes`;
    test(snapshotMeanwhile ? `${title}, across a snapshot` : title, async (t) => {
      const { line, alice, bob, doc, bobs, carols, newcomer } = await threeWriters(t);
      const hers = await library.edit(doc, "bread");
      await hers.binding.synced();
      const [his, carol] = [await library.edit(bobs), await library.edit(carols)];
      await allShow("bread", his, carol);

      line.cut();
      await doc.remove(bob.id);
      const start = snapshotMeanwhile ? Array.from({ length: 50_000 }, () => Math.random().toString(36).charAt(3)).join("") : "";
      if (snapshotMeanwhile) {
        hers.splice(0, 0, start);
        await eventually(async () => (await all(doc.entries())).map(({ notice }) => notice), ["snapshot"]);
        await alice.prune({ grace: 0 });
      }
      his.splice(5, 0, ", olivs");
      await allShow("bread, olivs", carol);
      carol.splice(11, 0, "e");
      await allShow("bread, olives", his);
      his.splice(0, 5, "spam");
      await allShow("spam, olives", carol);
      let resets = 0;
      carol.binding.on("reset", () => resets++);

      line.mend();
      await alice.synced();
      await allShow(`${start}bread, olives`, hers, carol);
      await allShow("bread, olives", his);
      assert.deepEqual([resets, his.binding.readOnly], [1, true]);
      carol.splice(start.length + 13, 0, "!");
      await allShow(`${start}bread, olives!`, hers, carol, await library.edit(await newcomer()));
    });
  }

  test(`${library.name}: read-only is enforced as rights change, and what is not the library's is passed over`, async (t) => {
    const { bob, doc, bobs } = await threeWriters(t);
    const [hers, his] = [await library.edit(doc, "one"), await library.edit(bobs)];
    await doc.write(bytesOf("not a change"));
    hers.splice(3, 0, " two");
    await allShow("one two", his);
    await his.binding.synced();
    assert.equal((await all(bobs.entries())).filter(({ author }) => author.id === bob.id).length, 0, "opening writes nothing");

    await doc.remove(bob.id, { keep: "read" });
    await eventually(() => his.binding.readOnly, true);
    const refusals: string[] = [];
    his.binding.on("error", ({ code }) => refusals.push(code));
    try {
      his.splice(0, 3, "no");
    } catch (thrown) {
      refusals.push((thrown as { code: string }).code);
    }
    assert.deepEqual(refusals, ["denied"]);
    hers.splice(7, 0, " three");
    await allShow("one two three", hers, his, await library.edit(bobs, "a reader's own"));

    await doc.add(bob.id, "write");
    await eventually(() => his.binding.readOnly, false);
    his.splice(0, 0, "zero ");
    await allShow("zero one two three", hers, his);

    await doc.delete();
    await eventually(() => [his.binding.readOnly, refusals.at(-1)], [true, "deleted"]);
    await doc.restore();
    await eventually(() => his.binding.readOnly, false);
  });
}

test("Yjs: awareness is shared, attributed, and cannot be spoken for", async (t) => {
  const { bob, doc, bobs, carols } = await threeWriters(t);
  const his = await bindYjs(bobs, new Y.Doc());
  his.awareness.setLocalStateField("cursor", 7);
  const hers = await bindYjs(doc, new Y.Doc());
  const client = his.doc.clientID;
  await eventually(() => hers.awareness.getStates().get(client), { user: { name: "Bob" }, cursor: 7 });
  await eventually(() => his.awareness.getStates().size, 2);
  assert.equal(hers.authorOf(client)?.id, bob.id);

  for (const message of [{ client, clock: 99, state: { cursor: 0 } }, null, { client: -1 }, { client: 1, clock: 1, state: {} }]) {
    await carols.announce(bytesOf(JSON.stringify(message)));
  }
  await eventually(() => hers.authorOf(1)?.name, "Carol");
  assert.equal(hers.awareness.getStates().get(client)?.cursor, 7);
  await bob.close();
  await eventually(() => hers.awareness.getStates().has(client), false, 20);
});

test("Automerge: a handle's broadcasts go out as presence", async (t) => {
  const { bob, doc, bobs } = await threeWriters(t);
  const [hers, his] = [await bindAutomerge(doc, newHandle()), await bindAutomerge(bobs, newHandle())];
  let heard: unknown;
  hers.handle.on("ephemeral-message", ({ senderId, message }) => (heard = [senderId, message]));
  await eventually(() => (his.handle.broadcast({ cursor: 7 }), heard), [bob.device, { cursor: 7 }]);
});
