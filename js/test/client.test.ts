import assert from "node:assert/strict";
import { test } from "node:test";
import { DeniedError, Kith, type Entry, type Status } from "@kith/kith";
import { all, bytesOf, textOf, textsIn } from "./support/content.js";
import { eventually, Line, Scope, startNode } from "./support/world.js";

test("two people share a document by link, and the removed one reads nothing later", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const [me, friend] = await Promise.all([scope.open({ name: "Alice", node }), scope.open({ name: "Bob", node })]);
  const doc = await me.create({ title: "Plan" });
  await doc.write(bytesOf("We launch on Friday."));
  await doc.synced();
  const link = await doc.invite("write");
  assert.deepEqual(await friend.inspect(link), { kind: "join", name: "Plan", rights: "write" });

  const same = await friend.join(link);
  assert.deepEqual((await all(same.entries())).map(({ author, bytes }) => [author.id, author.name, textOf(bytes)]), [[me.id, "Alice", "We launch on Friday."]]);
  assert.deepEqual(await friend.documents(), [{ id: doc.id, kind: "document", title: "Plan", rights: "write" }]);
  await eventually(async () => (await doc.members()).map(({ name, rights }) => `${name}:${rights}`), ["Alice:manage", "Bob:write"]);
  assert.deepEqual((await doc.links()).map(({ rights, uses }) => [rights, uses]), [["write", 1]]);

  const numbered = Array.from({ length: 200 }, (_, i) => String(i));
  await Promise.all([...numbered.map((text) => same.write(bytesOf(text))), same.synced()]);
  await eventually(async () => (await textsIn(await me.document(doc.id))).slice(1), numbered);
  assert.ok(new Set((await all(doc.entries())).map(({ id }) => id)).size < 200, "quick changes share entries");

  assert.deepEqual(await doc.remove(friend.id), { sent: true, stillMember: false, leftOpen: [] });
  await doc.write(bytesOf("secret"));
  await doc.synced();
  await friend.sync();
  assert.equal((await textsIn(same)).at(-1), "199");
  await assert.rejects(same.write(bytesOf("x")), (error) => error instanceof DeniedError && error.code === "denied" && error.hint !== "");
  await assert.rejects(friend.join(link), { code: "link-closed" });
  assert.deepEqual(await friend.documents(), []);
  await same.forget();
  assert.deepEqual(await textsIn(same), []);
});

test("a person adds a device by link, retires it, and recovers by phrase", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const storage = scope.folder();
  let first = "";
  const refuse = (phrase: string): void => {
    first = phrase;
    throw new Error("not now");
  };
  await assert.rejects(Kith.open({ storage, node, showPhrase: refuse }), /not now/);
  assert.equal(await Kith.exists(storage), false);
  const laptop = await scope.open({ storage, node, name: "Alice", deviceLabel: "laptop" });
  assert.equal(laptop.recoveryPhrase, first);
  assert.equal(await Kith.exists(storage), true);
  const doc = await laptop.create({ title: "Plan", postQuantum: true });
  await doc.write(bytesOf("one"));
  await laptop.setContact("__proto__", laptop.id);

  const phone = await scope.open({ link: await laptop.linkDevice(), deviceLabel: "phone" });
  assert.deepEqual([phone.id, await phone.name(), await phone.node()], [laptop.id, "Alice", node]);
  assert.deepEqual([...(await phone.contacts())], [["__proto__", laptop.id]]);
  await eventually(async () => textsIn(await phone.document(doc.id)), ["one"]);
  await phone.renameDevice(phone.device, "old phone");
  await eventually(async () => (await laptop.devices()).map(({ label }) => label), ["laptop", "old phone"]);
  assert.equal((await phone.retire()).sent, true);

  await laptop.close();
  await assert.rejects(laptop.documents(), { code: "closed" });
  await Kith.erase(storage);
  const found = await scope.open({ storage, node, phrase: first });
  assert.deepEqual([found.id, found.recoveryPhrase], [laptop.id, undefined]);
  assert.deepEqual(await textsIn(await found.document(doc.id)), ["one"]);
  await found.removeDevice(laptop.device);
  assert.deepEqual((await found.devices()).map(({ id }) => id), [found.device]);
});

test("people come in by request, by card and through a team", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const [alice, bob] = await Promise.all([scope.open({ name: "Alice", node }), scope.open({ name: "<b>Bob</b>", node })]);
  const doc = await alice.create({ title: "Plan" });
  assert.deepEqual([await doc.requests(), await bob.asked()], [[], []]);
  const link = await doc.invite("read", { approve: true, expires: new Date(Date.now() + 60_000) });
  await assert.rejects(bob.join(link), { code: "needs-approval" });
  const { code } = await bob.ask(link, "It is me");
  await eventually(async () => (await doc.requests()).map((request) => [request.name, request.message, request.code]), [["<b>Bob</b>", "It is me", code]]);
  const approve = (await alice.decisions()).flatMap(({ actions }) => actions).find((action) => action.do === "approve");
  await alice.do(approve ?? assert.fail("no decision offers to approve"));
  await eventually(async () => (await bob.asked()).map(({ answer, target }) => [answer, target]), [["approved", doc.id]]);
  const [open] = await doc.links();
  assert.deepEqual([open?.rights, open?.approve, open?.expires instanceof Date], ["read", true, true]);
  await doc.closeLink(open?.id ?? "");
  assert.deepEqual(await doc.links(), []);

  const team = await alice.createTeam({ title: "Editors" });
  await team.add((await alice.introduce(await bob.card())).id, "write");
  await doc.add(team.id, "write");
  await doc.rename("Final plan");
  await eventually(async () => (await bob.list()).map(({ title, rights }) => `${title}:${rights}`), ["Editors:write", "Final plan:write"]);
  assert.equal((await doc.remove(bob.id)).stillMember, true);
  await (await bob.team(team.id)).leave();
  await eventually(async () => (await doc.members()).length, 1);
});

test("a closed team shares keys through a stranger's document only while a manager accepts that", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const [alice, bob] = await Promise.all([scope.open({ name: "Alice", node }), scope.open({ name: "Bob", node })]);
  const team = await alice.createTeam({ title: "Board" });
  await team.synced();
  const doc = await bob.create({ followable: true });
  await doc.add(team.id, "read");
  await doc.write(bytesOf("for the board"));
  await doc.synced();
  await eventually(() => team.followers(), [{ id: doc.id, state: "waiting" }]);
  assert.ok(!(await doc.members()).some(({ id }) => id === alice.id));

  await team.acceptFollower(doc.id);
  assert.deepEqual(await team.followers(), [{ id: doc.id, state: "accepted" }]);
  await eventually(async () => textsIn(await alice.document(doc.id)), ["for the board"]);
  await team.endFollowing(doc.id);
  assert.deepEqual([await team.followers(), await alice.documents()], [[{ id: doc.id, state: "ended" }], []]);
  await assert.rejects(doc.followers(), { code: "invalid" });
});

test("a removal can take along those whom a member let in", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const [alice, bob, carol] = await Promise.all([scope.open({ name: "Alice", node }), scope.open({ node }), scope.open({ node })]);
  const doc = await alice.create();
  await doc.add((await alice.introduce(await bob.card())).id, "manage");
  await eventually(async () => (await bob.documents()).length, 1);
  await (await bob.document(doc.id)).add((await bob.introduce(await carol.card())).id, "read");
  await eventually(async () => (await doc.members()).length, 3);
  await doc.remove(bob.id, { cascade: true });
  assert.deepEqual((await doc.members()).map(({ name }) => name), ["Alice"]);
});

test("a follower takes snapshots, resumes from a cursor, and hears of withdrawal and deletion", async (t) => {
  const scope = Scope.of(t);
  const me = await scope.open({ packFor: 1 });
  const doc = await me.create();
  const [stop, seen] = [new AbortController(), [] as Entry[]];
  const following = (async () => {
    for await (const entry of doc.follow({ signal: stop.signal, state: () => bytesOf(`${seen.length} so far`) })) seen.push(entry);
  })();
  await doc.write(new Uint8Array(600_000));
  await eventually(() => textsIn(doc), ["1 so far"]);
  await doc.write(bytesOf("oops"));
  await eventually(() => seen.length, 2);
  stop.abort();
  await following;

  await doc.withdraw(seen[1]?.id ?? "");
  await doc.write(bytesOf("better"));
  const since = await all(doc.entries({ from: seen[1]?.cursor }));
  assert.deepEqual(since.map(({ notice, bytes }) => `${notice}:${textOf(bytes)}`), ["voided:", "written:better"]);
  assert.equal((await all(doc.entries({ history: true }))).length, 2);
  assert.ok((await me.prune({ grace: 0 })).bytes > 600_000);

  await doc.delete();
  await assert.rejects(textsIn(doc), { code: "deleted" });
  assert.deepEqual([(await me.documents()).length, (await me.deleted()).length], [0, 1]);
  await doc.restore();
  assert.deepEqual([await textsIn(doc), await doc.unwritten()], [["1 so far", "better"], []]);
});

test("the status says what is saved, and presence says who is there", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const line = await Line.to(scope, node);
  const [alice, bob] = await Promise.all([scope.open({ name: "Alice", node: line.address }), scope.open({ name: "Bob", node })]);
  let status: Status | undefined;
  alice.on("status", (now) => (status = now));
  const doc = await alice.create();
  const bobs = await bob.join(await doc.invite("read"));
  await eventually(() => [status?.connected, status?.unconfirmed, status?.storage], [true, 0, "ok"]);

  const ticker = setInterval(() => void bobs.announce(bytesOf("line 7")).catch(() => undefined), 100);
  scope.defer(() => clearInterval(ticker));
  for await (const { author, bytes } of doc.presence()) {
    assert.deepEqual([author.id, textOf(bytes)], [bob.id, "line 7"]);
    break;
  }
  await assert.rejects(bobs.announce(new Uint8Array(5000)), { code: "invalid" });

  line.cut();
  await doc.write(bytesOf("offline"));
  await eventually(() => [status?.connected, Boolean(status?.unconfirmed), Boolean(status?.problem)], [false, true, true]);
  await assert.rejects(doc.synced({ signal: AbortSignal.timeout(200) }), { name: "TimeoutError" });
  line.mend();
  await doc.synced();
  assert.equal((await alice.status()).unconfirmed, 0);
});
