import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** Shows a new link, selected and ready to copy. */
export function LinkBox({ address, children }: { address: string; children: ComponentChildren }) {
  const input = useRef<HTMLInputElement>(null);
  const [label, setLabel] = useState("Copy");
  useLayoutEffect(() => {
    input.current?.focus();
    input.current?.select();
    input.current?.scrollTo(0, 0);
  }, []);
  const copy = () => navigator.clipboard.writeText(address).then(() => setLabel("Copied"), () => setLabel("Copy it by hand"));
  return (
    <div class="link-box">
      <input ref={input} aria-label="New link" readOnly value={address} onClick={({ currentTarget }) => currentTarget.select()} />
      <button class="primary" aria-live="polite" onClick={() => void copy()}>{label}</button>
      <small>{children}</small>
    </div>
  );
}
