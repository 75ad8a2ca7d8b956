import type { Document } from "@kith/kith";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Problem } from "./ui/problem.js";

const typingPause = 700;

/** The title is no part of the Yjs document: Kith keeps it, so that the list need not open each note. */
export function Title({ doc, title, readOnly, done }: { doc: Document; title: string; readOnly: boolean; done: () => void }) {
  const input = useRef<HTMLInputElement>(null);
  const [draft, setDraft] = useState<string>();
  const [error, setError] = useState<unknown>();

  useLayoutEffect(() => {
    if (title === "" && !readOnly) input.current?.focus();
    else done();
  }, []);
  useLayoutEffect(() => {
    document.title = title ? `${title} · Notes` : "Notes";
    if (document.activeElement !== input.current) setDraft(undefined);
    return () => void (document.title = "Notes");
  }, [title]);

  // Kith takes no empty title, so an empty field changes nothing.
  const wanted = draft?.trim() || title;
  const save = () => {
    setError(undefined);
    if (wanted !== title) doc.rename(wanted).catch(setError);
  };
  useEffect(() => {
    const timer = setTimeout(save, typingPause);
    return () => clearTimeout(timer);
  }, [draft]);

  const onBlur = () => (wanted === title ? setDraft(undefined) : save());
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    done();
  };

  return (
    <>
      <input
        ref={input}
        class="title"
        aria-label="Title"
        placeholder="Untitled"
        dir="auto"
        maxLength={80}
        readOnly={readOnly}
        value={draft ?? title}
        onInput={({ currentTarget }) => setDraft(currentTarget.value)}
        onBlur={onBlur}
        onKeyDown={onKeyDown}
      />
      <Problem error={error} />
    </>
  );
}
