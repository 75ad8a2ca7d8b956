// Plays the part of an app that keeps a text in Automerge:
//
//   node automerge.js COUNT [TRACE]
//
// It types the trace, or else COUNT generated edits, and prints the changes. It then
// answers each line of its input with a line. All are JSON, with bytes in base64.
//
//   {"through": N}     gives the document as saved after the first N changes
//   {"load": [bytes]}  gives whether those pieces make the final text
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { gunzipSync } from "node:zlib";
import * as Automerge from "@automerge/automerge";

/** @typedef {[position: number, deleted: number, inserted: string]} Patch */
/** @typedef {Automerge.Doc<{text: string}>} Doc */

/** Mostly types on, and now and then deletes or moves. @param {number} count @returns {Patch[][]} */
function generatedEdits(count) {
  let seed = 1;
  const below = (/** @type {number} */ bound) => (seed = (seed * 48271) % 2147483647) % bound;
  let length = 0;
  let cursor = 0;
  return Array.from({ length: count }, () => {
    if (below(50) === 0) cursor = below(length + 1);
    if (cursor > 0 && below(8) === 0) {
      length--;
      return [[--cursor, 1, ""]];
    }
    length++;
    return [[cursor++, 0, "etaoin shrdlu"[below(13)]]];
  });
}

/** @param {string} file @returns {Patch[][]} */
function editsOf(file) {
  const trace = JSON.parse(gunzipSync(readFileSync(file)).toString());
  return trace.txns.map((/** @type {{patches: Patch[]}} */ txn) => txn.patches);
}

const base64 = (/** @type {Uint8Array} */ bytes) => Buffer.from(bytes).toString("base64");

const [count, trace] = process.argv.slice(2);
/** @type {Doc} */
let typed = Automerge.from({ text: "" });
for (const patches of trace ? editsOf(trace) : generatedEdits(Number(count))) {
  typed = Automerge.change(typed, (draft) => {
    for (const [position, deleted, inserted] of patches) Automerge.splice(draft, ["text"], position, deleted, inserted);
  });
}
const changes = Automerge.getAllChanges(typed);
console.log(JSON.stringify(changes.map(base64)));

/** @type {Doc} */
let follower = Automerge.init();
let applied = 0;
for await (const line of createInterface({ input: process.stdin })) {
  /** @type {{through?: number, load?: string[]}} */
  const { through, load } = JSON.parse(line);
  if (load) {
    /** @type {Doc} */
    const loaded = Automerge.load(Buffer.concat(load.map((piece) => Buffer.from(piece, "base64"))));
    console.log(JSON.stringify(loaded.text === typed.text));
  } else if (through !== undefined) {
    [follower] = Automerge.applyChanges(follower, changes.slice(applied, through));
    applied = through;
    console.log(JSON.stringify(base64(Automerge.save(follower))));
  }
}
