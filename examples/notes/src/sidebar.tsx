import type { Kith, Listing } from "@kith/kith";
import { useState } from "preact/hooks";
import { Devices } from "./devices.js";
import { useAction, useLive } from "./hooks.js";
import { addressOf } from "./routes.js";
import { Avatar } from "./ui/avatar.js";
import { Problem } from "./ui/problem.js";

export function Sidebar({ me, current }: { me: Kith; current: string }) {
  const lists = useLive(me, () => Promise.all([me.documents(), me.deleted(), me.asked()]));
  const [notes = [], deleted = [], asked = []] = lists.value ?? [];
  const { value: name = "" } = useLive(me, () => me.name());
  const [showsDevices, setShowsDevices] = useState(false);
  const { run, busy, error } = useAction();

  const create = async () => location.assign(addressOf("note", (await me.create()).id));
  const item = (page: "note" | "request", id: string, title?: string, tag?: string) => (
    <li key={id}>
      <a href={addressOf(page, id)} aria-current={id === current && "page"}>
        <bdi>{title || "Untitled"}</bdi> {tag && <small>{tag}</small>}
      </a>
    </li>
  );
  const noteItem = ({ id, title, rights }: Listing) => item("note", id, title, rights === "read" ? "Read only" : undefined);

  return (
    <nav class="sidebar" aria-label="Notes">
      <h1><img src="/icon.svg" alt="" /> Notes</h1>
      <button aria-busy={busy} onClick={() => run(create)}>New note</button>
      <Problem error={error ?? lists.error} />
      <div class="lists">
        <ul>
          {notes.map(noteItem)}
          {asked.filter(({ answer }) => answer === "pending").map(({ link, name }) => item("request", link, name, "Asked"))}
        </ul>
        {deleted.length > 0 && <details><summary>Deleted</summary><ul>{deleted.map(noteItem)}</ul></details>}
      </div>
      <button class="me" onClick={() => setShowsDevices(true)}>
        <Avatar id={me.id} name={name} /> <bdi>{name}</bdi> <small>Devices</small>
      </button>
      {showsDevices && <Devices me={me} close={() => setShowsDevices(false)} />}
    </nav>
  );
}
