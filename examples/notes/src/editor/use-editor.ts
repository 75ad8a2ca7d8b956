import type { Author, Document, Kith } from "@kith/kith";
import type { YjsProvider } from "@kith/kith/yjs";
import { useEffect, useRef, useState } from "preact/hooks";
import { useLive } from "../hooks.js";
import { dropCursorsOutside } from "./cursors.js";
import { openEditor, type Editor } from "./editor.js";

/** Puts an editor in the element that is given `parent`, and tells the page how it stands. */
export function useEditor(me: Kith, doc: Document) {
  const parent = useRef<HTMLDivElement>(null);
  const [editor, setEditor] = useState<Editor>();
  const [readOnly, setReadOnly] = useState(true);
  const [pending, setPending] = useState(false);
  const [others, setOthers] = useState<Author[]>([]);
  const [error, setError] = useState<unknown>();

  useEffect(() => {
    const opening = openEditor(doc);
    const show = (opened: Editor) => {
      const { provider, view } = opened;
      provider.on("readOnly", setReadOnly);
      provider.on("pending", (isPending) => {
        setPending(isPending);
        if (isPending) setError(undefined);
      });
      provider.on("error", setError);
      provider.awareness.on("change", () => setOthers(peopleIn(provider)));
      parent.current?.append(view.dom);
      setReadOnly(provider.readOnly);
      setOthers(peopleIn(provider));
      setEditor(opened);
    };
    opening.then(show, setError);
    return () => void opening.then((opened) => opened.close(), () => undefined);
  }, [doc.id]);

  const { value: members } = useLive(me, () => doc.members());
  useEffect(() => {
    if (editor && members) dropCursorsOutside(members, editor.provider);
  }, [members]);

  useEffect(() => {
    const warn = (event: Event) => event.preventDefault();
    if (pending) addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [pending]);

  return { parent, isOpen: editor !== undefined, readOnly, pending, others, error, focus: () => editor?.view.focus() };
}

/** Returns each person once, however many tabs and devices they have the note open in. */
function peopleIn(provider: YjsProvider): Author[] {
  const authors = [...provider.awareness.getStates().keys()].flatMap((client) => provider.authorOf(client) ?? []);
  return [...new Map(authors.map((author) => [author.id, author])).values()];
}
