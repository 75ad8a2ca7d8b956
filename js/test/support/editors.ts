// One text in either CRDT, so that each test of the bindings runs on both.
import * as A from "@automerge/automerge";
import { Repo, type DocHandle } from "@automerge/automerge-repo";
import * as Y from "yjs";
import type { Document } from "@kith/kith";
import { bindAutomerge } from "@kith/kith/automerge";
import { bindYjs, type Binding } from "@kith/kith/yjs";

export interface Editor {
  binding: Binding;
  text(): string;
  /** The text as an editor would have it, which goes by the library's events alone. */
  shown(): string;
  splice(at: number, deleted: number, inserted: string): void;
  /** Takes in a change of the library's as this editor's own. */
  apply(change: Uint8Array): void;
  /** Reports whether all that a change inserts is here. */
  has(change: Uint8Array): boolean;
}

export interface Library {
  name: string;
  /** With `initial`, the document has that text before it is bound. */
  edit(document: Document, initial?: string): Promise<Editor>;
}

function spliced(text: string, at: number, deleted: number, inserted: string): string {
  return text.slice(0, at) + inserted + text.slice(at + deleted);
}

export const yjs: Library = {
  name: "Yjs",
  async edit(document, initial) {
    const ydoc = new Y.Doc();
    const text = ydoc.getText("text");
    let shown = "";
    text.observe(({ delta }) => {
      let at = 0;
      for (const { retain = 0, delete: deleted = 0, insert = "" } of delta) {
        shown = spliced(shown, at, deleted, insert as string);
        at += retain + (insert as string).length;
      }
    });
    text.insert(0, initial ?? "");
    return {
      binding: await bindYjs(document, ydoc),
      text: () => text.toJSON(),
      shown: () => shown,
      splice: (at, deleted, inserted) =>
        ydoc.transact(() => {
          text.delete(at, deleted);
          text.insert(at, inserted);
        }),
      apply: (change) => Y.applyUpdate(ydoc, change),
      has: (change) => [...Y.parseUpdateMeta(change).to].every(([client, clock]) => Y.getState(ydoc.store, client) >= clock),
    };
  },
};

export interface Note {
  text?: string;
}

export function newHandle(initial?: string): DocHandle<Note> {
  return new Repo().create<Note>(initial === undefined ? undefined : { text: initial });
}

export const automerge: Library = {
  name: "Automerge",
  async edit(document, initial) {
    const handle = newHandle(initial);
    let shown = initial ?? "";
    handle.on("change", ({ patches }) => {
      for (const patch of patches) {
        const at = patch.path[1] as number | undefined;
        if (at === undefined) shown = "";
        else if (patch.action === "splice") shown = spliced(shown, at, 0, patch.value);
        else if (patch.action === "del") shown = spliced(shown, at, patch.length ?? 1, "");
      }
    });
    return {
      binding: await bindAutomerge(document, handle),
      text: () => handle.doc().text ?? "",
      shown: () => shown,
      splice: (at, deleted, inserted) => handle.change((note) => A.splice(note, ["text"], at, deleted, inserted)),
      apply: (change) => handle.update((note) => A.applyChanges(note, [change])[0]),
      has: (change) => A.hasHeads(handle.doc(), [A.decodeChange(change).hash]),
    };
  },
};
