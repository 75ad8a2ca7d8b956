// With KITH_TRACE set to the path of a trace of two writers, such as friendsforever.json.gz, this replays that.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { all } from "./support/content.js";
import { automerge, yjs } from "./support/editors.js";
import { automergeCopy, generateTrace, otherThan, readTrace, stepsOf, yjsCopy, type Writer } from "./support/traces.js";
import { eventually, Scope, startNode } from "./support/world.js";

const trace = process.env.KITH_TRACE ? readTrace(process.env.KITH_TRACE) : generateTrace(14, 1200);

for (const [library, newCopy] of [[yjs, yjsCopy], [automerge, automergeCopy]] as const) {
  test(`${library.name}: two writers replay a trace through a node, and they and a newcomer end with its text`, async (t) => {
    const steps = stepsOf(trace, newCopy);
    const scope = Scope.of(t);
    const node = await startNode(scope);
    const [alice, bob, carol] = await Promise.all([scope.open({ node, packFor: 5 }), scope.open({ node, packFor: 5 }), scope.open({ node })]);
    const doc = await alice.create();
    const editors = [await library.edit(doc), await library.edit(await bob.join(await doc.invite("write")))] as const;
    const errors: Error[] = [];

    // Each waits until what its writer had seen of the other has come through the node.
    const replay = async (writer: Writer): Promise<void> => {
      const [editor, theirs] = [editors[writer], steps.filter((step) => step.writer === otherThan(writer))];
      editor.binding.on("error", (error) => errors.push(error));
      for (const { after, change } of steps.filter((step) => step.writer === writer)) {
        const awaited = theirs[after - 1]?.change;
        if (awaited) await eventually(() => editor.has(awaited), true);
        editor.apply(change);
        await nextTurn();
      }
      await editor.binding.synced();
    };
    await Promise.all([replay(0), replay(1)]);
    await eventually(() => editors.map((editor) => editor.text()), [trace.endContent, trace.endContent]);
    await eventually(async () => (await all(doc.entries()))[0]?.isSnapshot, true);
    await Promise.all([alice.synced(), bob.synced()]);

    const newcomer = await library.edit(await carol.join(await doc.invite("read")));
    for (const editor of [...editors, newcomer]) assert.deepEqual([editor.text(), editor.shown()], [trace.endContent, trace.endContent]);
    assert.deepEqual(errors, []);
  });
}
