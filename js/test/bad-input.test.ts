import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { InvalidError, JoinError, Kith, NodeError, StorageError } from "@kith/kith";
import { bytesOf, textsIn } from "./support/content.js";
import { eventually, packageFolder, Scope, startImpostor, startNode } from "./support/world.js";

test("bad arguments, links and phrases each give an error with a code, and Kith goes on", async (t) => {
  const scope = Scope.of(t);
  const node = await startNode(scope);
  const me = await scope.open({ node });
  const doc = await me.create();
  const link = await doc.invite("read");
  for (const damaged of ["", "https://example.org", link.slice(0, -5), link.replace(/.(?=.{30}$)/, (letter) => (letter === "a" ? "b" : "a"))]) {
    await assert.rejects(me.join(damaged), (error) => error instanceof JoinError && error.code === "bad-link");
  }
  const invalid = [
    () => me.document("no id"),
    () => me.document(undefined as never),
    () => me.introduce("no card"),
    () => me.create({ title: "line\nbreak" }),
    () => doc.invite("owner" as never),
    () => doc.invite("read", { expires: new Date("never") }),
    () => doc.write("text" as never),
    () => doc.remove(undefined as never),
    () => Kith.open({} as never),
  ];
  for (const call of invalid) await assert.rejects(call, InvalidError, String(call));
  await assert.rejects(me.document(me.device), { code: "not-found" });
  await assert.rejects(doc.entries({ from: "no cursor" }).next(), { code: "bad-cursor" });
  await assert.rejects(doc.remove(me.id), { code: "last-manager" });
  await assert.rejects(scope.open({ node: "ws://127.0.0.1/no-key" }), { code: "bad-address" });
  await assert.rejects(scope.open({ node, phrase: "not a phrase" }), { code: "bad-phrase" });
  await assert.rejects(scope.open({ link }), { code: "bad-link" });
  await doc.write(bytesOf("still here"));
  await doc.synced();
  assert.ok((await doc.leave()).leftOpen.includes("no-manager"), "the last manager may leave, and is told what that means");
});

test("a node that is dead, talks nonsense, has another key or is full loses nothing", async (t) => {
  const scope = Scope.of(t);
  const [node, full] = await Promise.all([startNode(scope), startNode(scope, "--quota", "20KiB")]);
  const key = node.slice(node.lastIndexOf("/"));
  const replies = [randomBytes(49), randomBytes(1 << 20), "text"];
  const nonsense = await startImpostor(scope, node, replies);
  const me = await scope.open({ node: nonsense.address });
  const doc = await me.create();
  await doc.write(bytesOf("kept"));
  while (replies.length > 0) await assert.rejects(me.sync(), NodeError);
  nonsense.close();
  await assert.rejects(me.sync(), { code: "unreachable" });
  await eventually(async () => Boolean((await me.status()).problem), true);

  await me.setNode(full.slice(0, full.lastIndexOf("/")) + key);
  await assert.rejects(doc.synced(), { code: "wrong-node" });
  await me.setNode(node);
  await doc.synced();
  assert.deepEqual(await textsIn(doc), ["kept"]);

  await me.setNode(full);
  const large = await me.create();
  await large.write(randomBytes(100_000));
  await assert.rejects(large.synced(), { code: "over-quota" });
  assert.equal((await me.status()).refused[0]?.overQuota, true);
});

test("a process that is killed in mid-write loses nothing that was acknowledged, and holds the folder only while it lives", async (t) => {
  const scope = Scope.of(t);
  const storage = scope.folder();
  const writer = `
    import { Kith } from "@kith/kith";
    const doc = await (await Kith.open({ storage: process.argv[1] })).create();
    for (let n = 0; n < 1e5; n++) await doc.write(new TextEncoder().encode(String(n))).then(() => console.log(String(n)));`;
  const { lines, stop } = scope.run(process.execPath, ["--input-type=module", "-e", writer, storage], packageFolder);
  const acknowledged = [];
  for await (const line of lines) {
    if (acknowledged.push(line) !== 100) continue;
    await assert.rejects(Kith.open({ storage }), (error) => error instanceof StorageError && error.code === "storage-busy");
    await stop("SIGKILL");
  }
  const me = await scope.open({ storage });
  const texts = await textsIn(await me.document((await me.documents())[0]?.id ?? ""));
  assert.deepEqual(texts, texts.map((_, n) => String(n)));
  assert.ok(texts.length >= acknowledged.length);
});

test("a folder that is cut short, damaged or deleted says so", async (t) => {
  const scope = Scope.of(t);
  const storage = scope.folder();
  const journal = join(storage, "kith.journal");
  const first = await scope.open({ storage });
  const doc = await first.create();
  await doc.write(bytesOf("one"));
  const acknowledged = readFileSync(journal).length;
  await doc.write(new Uint8Array(100_000));
  await first.close();
  const whole = readFileSync(journal);

  writeFileSync(journal, whole.map((byte, i) => (i === acknowledged - 20 ? byte ^ 1 : byte)));
  await assert.rejects(Kith.open({ storage }), { code: "storage-damaged" });
  assert.equal(readFileSync(journal).length, whole.length);

  writeFileSync(journal, whole);
  truncateSync(journal, acknowledged + 5000);
  const me = await scope.open({ storage });
  const again = await me.document(doc.id);
  assert.deepEqual(await textsIn(again), ["one"]);

  rmSync(journal);
  await assert.rejects(again.write(bytesOf("two")), { code: "storage-lost" });
  assert.equal((await me.status()).storage, "lost");
});
