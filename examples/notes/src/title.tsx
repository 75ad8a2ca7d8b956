import type { Document } from "@kith/kith";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Problem } from "./ui/problem.js";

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
    if (title === draft?.trim() || document.activeElement !== input.current) setDraft(undefined);
    return () => void (document.title = "Notes");
  }, [title]);

  const save = (text: string) => {
    setError(undefined);
    if (draft === undefined || text === title) setDraft(undefined);
    else doc.rename(text).catch(setError);
  };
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
        onBlur={({ currentTarget }) => save(currentTarget.value.trim())}
        onKeyDown={onKeyDown}
      />
      <Problem error={error} />
    </>
  );
}
