// Routes are in the address's fragment, which a browser sends to no server. Links are secrets, and must stay there.
import { useEffect, useState } from "preact/hooks";

type Page = "home" | "note" | "join" | "request" | "device";

export interface Route {
  page: string;
  /** An id, or a link. */
  value: string;
}

export function addressOf(page: Page, value = ""): string {
  return new URL(`#${page}/${value}`, location.href).href;
}

/** Goes to a page and leaves no way back, so that a link that has been used is not kept in the tab's history. */
export function redirect(page: Page, value = ""): void {
  location.replace(addressOf(page, value));
}

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = () => setHash(location.hash);
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);
  const [, page = "home", value = ""] = /^#(note|join|request|device)\/(.+)/.exec(hash) ?? [];
  return { page, value };
}
