import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

/** A page with one thing to say or to ask. It takes the focus, but not onto a button that a stray key would press. */
export function Card({ title, children }: { title: string; children: ComponentChildren }) {
  const card = useRef<HTMLElement>(null);
  useLayoutEffect(() => (card.current?.querySelector("input") ?? card.current?.querySelector("h2"))?.focus(), [title]);
  return (
    <section class="card" ref={card}>
      <h2 tabIndex={-1} dir="auto">{title}</h2>
      {children}
    </section>
  );
}
