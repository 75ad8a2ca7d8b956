import assert from "node:assert/strict";
import { test } from "node:test";
import { Profile, startSite, type Tab } from "./support/browser.js";
import { textsIn } from "./support/content.js";
import { eventually, Line, Scope, startNode } from "./support/world.js";

/** Writes "name 0", "name 1" and so on, until `stop` is called or the tab goes. It counts those that Kith has acknowledged. */
async function keepWriting(tab: Tab, name: string): Promise<{ acknowledged: () => number; stop: () => Promise<unknown> }> {
  let [acknowledged, goOn] = [0, true];
  await tab.page.exposeFunction(`${name}Wrote`, (count: number) => ((acknowledged = Math.max(acknowledged, count)), goOn));
  const writing = tab.run(async ({ doc, bytesOf }, name) => {
    const acknowledge = Reflect.get(globalThis, `${name}Wrote`) as (count: number) => Promise<boolean>;
    const loop = { goOn: true };
    let count = 0;
    while (loop.goOn) {
      await doc.write(bytesOf(`${name} ${count}`));
      // Not waiting for this keeps a write under way at all times.
      void acknowledge(++count).then((goOn) => (loop.goOn = goOn));
    }
    await acknowledge(count);
  }, name);
  writing.catch(() => undefined); // That of a tab that is closed is never awaited.
  return { acknowledged: () => acknowledged, stop: () => ((goOn = false), writing) };
}

/** Checks that a writer's texts are in order, with none missing or repeated, and returns how many there are. */
function countOf(name: string, texts: string[]): number {
  const own = texts.filter((text) => text.startsWith(`${name} `));
  assert.deepEqual(own, own.map((_, n) => `${name} ${n}`));
  return own.length;
}

test("tabs share one identity and store, and each takes over from the last in mid-write", async (t) => {
  const scope = Scope.of(t);
  const [site, node, folder] = [await startSite(scope), await startNode(scope), scope.folder()];
  const line = await Line.to(scope, node);
  const profile = await Profile.launch(scope, site, folder);

  const rivals = await Promise.all([profile.tab({ node: line.address }), profile.tab({ node: line.address })]);
  const opened = await Promise.all(rivals.map((tab) => tab.run(({ me }) => ({ ids: [me.id, me.device], madeIt: Boolean(me.recoveryPhrase) }))));
  assert.deepEqual(opened[0]?.ids, opened[1]?.ids);
  assert.deepEqual(opened.map(({ madeIt }) => madeIt).sort(), [false, true]);
  const [first, second] = opened[0]?.madeIt ? rivals : [rivals[1], rivals[0]];
  const [third, last] = [await profile.tab({}), await profile.tab({})];
  const id = await second.create();
  for (const tab of [first, third, last]) await tab.select(id);
  const friend = await (await scope.open({ node })).join(await last.run(({ doc }) => doc.invite("read")));
  await eventually(() => line.connections, 1);

  const followed = last.run(async ({ doc }) => {
    const texts = [];
    for await (const { bytes } of doc.follow()) if (texts.push(new TextDecoder().decode(bytes)) && texts.at(-1) === "the end") break;
    return texts;
  });
  const [doomed, survivor] = [await keepWriting(first, "first"), await keepWriting(last, "last")];
  const departures = [() => first.page.close(), () => second.page.goto(`${site}/wasm_exec.js`), () => third.run(({ me }) => me.close())];
  for (const depart of [...departures, () => undefined]) {
    const enough = survivor.acknowledged() + 15;
    await eventually(() => survivor.acknowledged() > enough && doomed.acknowledged() > 0, true);
    await depart();
  }
  await survivor.stop();
  await last.write("the end");
  await last.synced();
  await eventually(() => last.run(({ status, errors }) => [status?.connected, status?.unconfirmed, errors]), [true, 0, []]);
  await eventually(() => line.connections, 1);

  const texts = await last.texts();
  assert.equal(countOf("last", texts), survivor.acknowledged());
  assert.ok(countOf("first", texts) >= doomed.acknowledged());
  assert.deepEqual(await followed, texts);
  await eventually(() => textsIn(friend), texts);

  line.cut();
  await last.reload();
  const killed = await keepWriting(last, "killed");
  await eventually(() => killed.acknowledged() > 30, true);
  await profile.kill();
  const again = await (await Profile.launch(scope, site, folder)).tab({});
  await again.select(id);
  const afterKill = await again.texts();
  assert.deepEqual(afterKill.slice(0, texts.length), texts);
  assert.ok(countOf("killed", afterKill) >= killed.acknowledged());
  line.mend();
  await again.synced();
  await eventually(() => textsIn(friend), afterKill);
});

test("editors in two tabs see each other offline, and go on when the first closes", async (t) => {
  const scope = Scope.of(t);
  const profile = await Profile.launch(scope, await startSite(scope));
  const [first, second] = [await profile.tab({}), await profile.tab({})];
  await second.select(await first.create());
  await first.edit("yjs", "|");
  await second.edit("yjs");
  await eventually(() => second.shown(), "|");
  await Promise.all([first.type("start", "one"), second.type("end", "two")]);
  await eventually(() => Promise.all([first.shown(), second.shown()]), ["one|two", "one|two"]);
  await Promise.all([second.type("end", " three four five six"), first.page.close()]);
  await second.reload();
  await second.edit("yjs");
  assert.equal(await second.shown(), "one|two three four five six");
});

test("a page that is put to sleep lets the other tabs go on, and goes on itself when it wakes", async (t) => {
  const scope = Scope.of(t);
  const site = await startSite(scope);
  const profile = await Profile.launch(scope, site);
  const [sleeper, other] = [await profile.tab({}), await profile.tab({})];
  await other.select(await sleeper.create());
  await sleeper.edit("yjs", "|");
  await other.edit("yjs");
  await eventually(() => other.shown(), "|");
  // Playwright loses track of a page that comes back from the cache, and this does not.
  const devTools = await profile.context.newCDPSession(sleeper.page);
  const inSleeper = async (expression: string): Promise<unknown> => (await devTools.send("Runtime.evaluate", { expression, returnByValue: true })).result.value;

  await sleeper.page.goto(`${site}/wasm_exec.js`);
  await other.type("end", "while away");
  await inSleeper("history.back()");
  await eventually(() => inSleeper("app.editor.shown()"), "|while away");
  await inSleeper("app.editor.splice(0, 0, 'back')");
  await eventually(() => other.shown(), "back|while away");

  await inSleeper("history.forward()");
  await eventually(() => inSleeper("location.pathname"), "/wasm_exec.js");
  await other.run(({ Kith }) => Kith.erase("test"));
  await inSleeper("history.back()");
  await eventually(() => inSleeper("app.errors"), ["storage-lost"]);
  assert.equal(await other.run(({ Kith }) => Kith.exists("test")), false);
});
