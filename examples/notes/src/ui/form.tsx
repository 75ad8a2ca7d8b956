import type { ComponentChildren } from "preact";

/** A form that stays on the page. `submit` is given a function that reads a field by its name. */
export function Form({ submit, children }: { submit: (field: (name: string) => string) => void; children: ComponentChildren }) {
  const onSubmit = (event: Event) => {
    event.preventDefault();
    const data = new FormData(event.currentTarget as HTMLFormElement);
    submit((name) => ((data.get(name) ?? "") as string).trim());
  };
  return <form onSubmit={onSubmit}>{children}</form>;
}
