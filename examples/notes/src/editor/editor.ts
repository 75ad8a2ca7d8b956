// All that joins Kith, Yjs and CodeMirror. The editor's binding is the stock one, and knows nothing of Kith.
import { Compartment, EditorState, Prec } from "@codemirror/state";
import { EditorView, keymap, placeholder } from "@codemirror/view";
import type { Document } from "@kith/kith";
import { bindYjs, type YjsProvider } from "@kith/kith/yjs";
import { yCollab, yUndoManagerKeymap } from "y-codemirror.next";
import * as Y from "yjs";
import { labelCursor } from "./cursors.js";
import { prose } from "./prose.js";

export interface Editor {
  provider: YjsProvider;
  view: EditorView;
  close(): void;
}

export async function openEditor(doc: Document): Promise<Editor> {
  const ydoc = new Y.Doc();
  const text = ydoc.getText("text");
  const provider = await bindYjs(doc, ydoc, { present: (state, author) => labelCursor(ydoc, state, author) });

  const undoManager = new Y.UndoManager(text);
  const access = new Compartment();
  const accessFor = (readOnly: boolean) => (readOnly ? EditorState.readOnly.of(true) : [Prec.high(keymap.of(yUndoManagerKeymap)), placeholder("Start writing…")]);
  const view = new EditorView({
    doc: text.toJSON(),
    extensions: [prose, yCollab(text, provider.awareness, { undoManager }), access.of(accessFor(provider.readOnly))],
  });
  provider.on("readOnly", (readOnly) => {
    undoManager.clear();
    view.dispatch({ effects: access.reconfigure(accessFor(readOnly)) });
  });
  provider.on("reset", () => undoManager.clear());

  return {
    provider,
    view,
    close() {
      view.destroy();
      ydoc.destroy(); // This ends the provider, once it has written what it holds.
    },
  };
}
