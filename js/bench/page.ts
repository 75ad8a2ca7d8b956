// The part of the benchmarks that runs in the page. Nothing but the bindings listens to the CRDTs.
import * as A from "@automerge/automerge";
import * as Y from "yjs";
import { Kith, type Document } from "@kith/kith";
import { bindAutomerge } from "@kith/kith/automerge";
import { bindYjs, type Binding } from "@kith/kith/yjs";
import { newHandle, patchAutomerge, patchYjs, type Note, type Patch } from "../test/support/editors.js";

interface Text {
  binding: Binding;
  read(): string;
  /** Makes a change of each list of patches. */
  edit(edits: Patch[][]): void;
  onChange(listener: () => void): void;
  save(): Uint8Array;
}

const key: Patch = [0, 0, "k"];

/** `keyOn` returns a function that types a key on one copy of a document and applies it to another, without Kith. */
const libraries = {
  Yjs: {
    load(saved: Uint8Array): string {
      const doc = new Y.Doc();
      Y.applyUpdateV2(doc, saved);
      return doc.getText("text").toJSON();
    },
    keyOn(saved: Uint8Array): () => void {
      const [from, to] = [new Y.Doc(), new Y.Doc()];
      for (const doc of [from, to]) Y.applyUpdateV2(doc, saved);
      from.on("update", (update) => Y.applyUpdate(to, update));
      return () => patchYjs(from.getText("text"), [key]);
    },
    async bind(document: Document): Promise<Text> {
      const doc = new Y.Doc();
      const text = doc.getText("text");
      return {
        binding: await bindYjs(document, doc),
        read: () => text.toJSON(),
        edit: (edits) => edits.forEach((patches) => patchYjs(text, patches)),
        onChange: (listener) => text.observe(listener),
        save: () => Y.encodeStateAsUpdateV2(doc),
      };
    },
  },
  Automerge: {
    load: (saved: Uint8Array): string => A.load<Note>(saved).text ?? "",
    keyOn(saved: Uint8Array): () => void {
      let [from, to] = [A.load<Note>(saved), A.load<Note>(saved)];
      return () => {
        from = patchAutomerge(from, [key]);
        [to] = A.applyChanges(to, [A.getLastLocalChange(from) ?? new Uint8Array()]);
      };
    },
    async bind(document: Document): Promise<Text> {
      const handle = newHandle();
      return {
        binding: await bindAutomerge(document, handle),
        read: () => handle.doc().text ?? "",
        edit: (edits) => handle.update((note) => edits.reduce(patchAutomerge, note)),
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
  for (let i = 0; i < edits.length; i += perEntry) {
    text.edit(edits.slice(i, i + perEntry));
    await text.binding.flush();
  }
  await text.binding.synced();
  return [...text.save()];
}

export function timeLoad(library: Library, saved: number[]): { took: number; text: string } {
  const [bytes, start] = [new Uint8Array(saved), performance.now()];
  const text = libraries[library].load(bytes);
  return { took: performance.now() - start, text };
}

export function timeKeysAlone(library: Library, saved: number[]): number[] {
  const strike = libraries[library].keyOn(new Uint8Array(saved));
  return Array.from({ length: 21 }, () => {
    const start = performance.now();
    strike();
    return performance.now() - start;
  });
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
  const struck: number[] = [];
  while (struck.length < count) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    struck.push(Date.now());
    text.edit([[key]]);
  }
  return struck;
}
