// Keystroke traces in the format of Joseph Gentle's editing-traces, and the changes that they make in each CRDT.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import * as A from "@automerge/automerge";
import * as Y from "yjs";
import type { Note } from "./editors.js";

export type Patch = [at: number, deleted: number, inserted: string];
export type Writer = 0 | 1;

/** Positions are in the text that the parents make together. A trace of one writer names neither. */
export interface Trace {
  txns: { agent?: Writer; parents?: number[]; patches: Patch[] }[];
  endContent: string;
}

/** One transaction as a CRDT's change, and how many of the other writer's come before it. */
export interface Step {
  writer: Writer;
  after: number;
  change: Uint8Array;
}

/** One writer's copy of a text. */
export interface Copy {
  edit(patches: Patch[]): Uint8Array;
  merge(changes: Uint8Array[]): void;
}

export function readTrace(path: string): Trace {
  return JSON.parse(gunzipSync(readFileSync(path)).toString()) as Trace;
}

/** Two writers edit either side of a bar, so that the result is known without a CRDT. */
export function generateTrace(seed: number, length: number): Trace {
  const below = (limit: number): number => Math.floor(((seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff) * limit);
  const txns: Trace["txns"] = [{ agent: 0, parents: [], patches: [[0, 0, "|"]] }];
  const newSide = () => ({ text: "", last: 0, otherLength: 0 });
  const sides = [newSide(), newSide()] as const;
  while (txns.length < length) {
    const agent = below(2) as Writer;
    const [own, other] = [sides[agent], sides[otherThan(agent)]];
    const parents = [own.last];
    if (below(10) === 0) {
      parents.push(other.last);
      own.otherLength = other.text.length;
    }
    const at = below(own.text.length + 1);
    const deleted = Math.min(below(3), own.text.length - at);
    const inserted = Array.from({ length: 1 + below(30) }, () => "etaoin shrdlü".charAt(below(13))).join("");
    own.text = own.text.slice(0, at) + inserted + own.text.slice(at + deleted);
    own.last = txns.push({ agent, parents, patches: [[agent === 0 ? at : own.otherLength + 1 + at, deleted, inserted]] }) - 1;
  }
  return { txns, endContent: `${sides[0].text}|${sides[1].text}` };
}

export function otherThan(writer: Writer): Writer {
  return writer === 0 ? 1 : 0;
}

/** Makes each transaction on a copy that has just what its writer had seen. */
export function stepsOf({ txns }: Trace, newCopy: () => Copy): Step[] {
  const newWriter = () => ({ copy: newCopy(), changes: [] as Uint8Array[], merged: 0 });
  const writers = [newWriter(), newWriter()] as const;
  const counts: [number, number][] = [];
  return txns.map(({ agent: writer = 0, parents = [], patches }) => {
    const [own, other] = [writers[writer], writers[otherThan(writer)]];
    const after = Math.max(0, ...parents.map((parent) => counts[parent]?.[otherThan(writer)] ?? 0));
    if (after > own.merged) own.copy.merge(other.changes.slice(own.merged, (own.merged = after)));
    const change = own.copy.edit(patches);
    const made = own.changes.push(change);
    counts.push(writer === 0 ? [made, after] : [after, made]);
    return { writer, after, change };
  });
}

export function yjsCopy(): Copy {
  const doc = new Y.Doc();
  const text = doc.getText("text");
  let last: Uint8Array;
  doc.on("update", (update) => (last = update));
  return {
    edit(patches) {
      doc.transact(() => {
        for (const [at, deleted, inserted] of patches) {
          text.delete(at, deleted);
          text.insert(at, inserted);
        }
      });
      return last;
    },
    merge: (changes) => changes.forEach((change) => Y.applyUpdate(doc, change)),
  };
}

export function automergeCopy(): Copy {
  let doc = A.init<Note>();
  let hasText = false;
  return {
    edit(patches) {
      doc = A.change(doc, (note) => {
        if (!hasText) note.text = "";
        for (const patch of patches) A.splice(note, ["text"], ...patch);
      });
      hasText = true;
      return A.getLastLocalChange(doc) ?? new Uint8Array();
    },
    merge(changes) {
      [[doc], hasText] = [A.applyChanges(doc, changes), true];
    },
  };
}
