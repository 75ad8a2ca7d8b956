// The part of the benchmarks that runs in the page. Nothing but the bindings listens to the CRDTs.
import * as A from "@automerge/automerge";
import * as Y from "yjs";
import { Kith, type Document } from "@kith/kith";
import { bindAutomerge } from "@kith/kith/automerge";
import { bindYjs, type Binding } from "@kith/kith/yjs";
import { newHandle, type Note } from "../test/support/editors.js";
import type { Patch } from "../test/support/traces.js";

interface Text {
  binding: Binding;
  read(): string;
  edit(patches: Patch[]): void;
  onChange(listener: () => void): void;
  save(): Uint8Array;
}

const libraries = {
  Yjs: {
    load(saved: Uint8Array): string {
      const doc = new Y.Doc();
      Y.applyUpdateV2(doc, saved);
      return doc.getText("text").toJSON();
    },
    async bind(document: Document): Promise<Text> {
      const doc = new Y.Doc();
      const text = doc.getText("text");
      return {
        binding: await bindYjs(document, doc),
        read: () => text.toJSON(),
        edit: (patches) =>
          doc.transact(() => {
            for (const [at, deleted, inserted] of patches) {
              text.delete(at, deleted);
              text.insert(at, inserted);
            }
          }),
        onChange: (listener) => text.observe(listener),
        save: () => Y.encodeStateAsUpdateV2(doc),
      };
    },
  },
  Automerge: {
    load: (saved: Uint8Array): string => A.load<Note>(saved).text ?? "",
    async bind(document: Document): Promise<Text> {
      const handle = newHandle();
      return {
        binding: await bindAutomerge(document, handle),
        read: () => handle.doc().text ?? "",
        edit: (patches) =>
          handle.change((note) => {
            note.text ??= "";
            for (const patch of patches) A.splice(note, ["text"], ...patch);
          }),
        onChange: (listener) => handle.on("change", listener),
        save: () => A.save(handle.doc()),
      };
    },
  },
};

export type Library = keyof typeof libraries;

let text: Text;

/** Types all the edits, so many to an entry, and returns the CRDT's saved form. */
export async function typeAll(document: Document, library: Library, edits: Patch[][], perEntry: number): Promise<number[]> {
  text = await libraries[library].bind(document);
  for (const [i, patches] of edits.entries()) {
    text.edit(patches);
    if ((i + 1) % perEntry === 0) await text.binding.flush();
  }
  await text.binding.synced();
  return [...text.save()];
}

export function timeLoad(library: Library, saved: number[]): { took: number; text: string } {
  const [bytes, start] = [new Uint8Array(saved), performance.now()];
  const text = libraries[library].load(bytes);
  return { took: performance.now() - start, text };
}

/** `took` counts from when the module is ready, and `starting` is the time before that. */
export async function timeOpen(library: Library, storage: string, id: string): Promise<{ took: number; starting: number; text: string }> {
  const start = performance.now();
  const me = await Kith.open({ storage });
  text = await libraries[library].bind(await me.document(id));
  const [content, end] = [text.read(), performance.now()];
  const ready = performance.getEntriesByName("kith:module-ready")[0]?.startTime ?? NaN;
  return { took: end - ready, starting: ready - start, text: content };
}

/** When each key showed here, by a clock that all browsers on the machine share, and the page's tasks of over 50 ms. */
export const seen = { keys: [] as number[], longTasks: [] as number[] };

export async function watchKeys(): Promise<void> {
  await text.binding.synced();
  const before = text.read().length;
  text.onChange(() => {
    const now = Date.now();
    for (const count = text.read().length - before; seen.keys.length < count; ) seen.keys.push(now);
  });
  new PerformanceObserver((list) => seen.longTasks.push(...list.getEntries().map(({ duration }) => duration))).observe({ type: "longtask" });
}

/** Types at the start of the text, and returns when each key was struck. */
export async function strikeKeys(count: number, pause: number): Promise<number[]> {
  const struck = [];
  for (let at = 0; at < count; at++) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    struck.push(Date.now());
    text.edit([[at, 0, "k"]]);
  }
  return struck;
}
