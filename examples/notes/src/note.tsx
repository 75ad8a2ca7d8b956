import type { Document, Kith } from "@kith/kith";
import { useState } from "preact/hooks";
import { useEditor } from "./editor/use-editor.js";
import { useLive } from "./hooks.js";
import { addressOf } from "./routes.js";
import { ShareDialog } from "./share/dialog.js";
import { SyncMark } from "./sync-mark.js";
import { Title } from "./title.js";
import { Avatar } from "./ui/avatar.js";
import { Problem } from "./ui/problem.js";

export function Note({ me, doc, title, mayManage }: { me: Kith; doc: Document; title: string; mayManage: boolean }) {
  const editor = useEditor(me, doc);
  const { value: requests = [] } = useLive(me, async () => ((await doc.can("admit")) ? doc.requests() : []));
  const [isSharing, setIsSharing] = useState(false);

  return (
    <>
      <header class="bar">
        <a class="back" href={addressOf("home")}>Notes</a>
        <SyncMark me={me} doc={doc} pending={editor.pending} />
        <ul class="here" aria-label="Also here">
          {editor.others.map(({ id, name }) => <li key={id} title={name} aria-label={name}><Avatar id={id} name={name} /></li>)}
        </ul>
        <button class="primary" onClick={() => setIsSharing(true)}>
          Share {requests.length > 0 && <span class="count" aria-label={`${requests.length} asking to join`}>{requests.length}</span>}
        </button>
      </header>
      <article class="sheet">
        {editor.isOpen && editor.readOnly && <p class="notice">You can read this note, but not change it.</p>}
        <Problem error={editor.error} />
        {editor.isOpen && <Title doc={doc} title={title} readOnly={editor.readOnly} done={editor.focus} />}
        <div ref={editor.parent} />
      </article>
      {isSharing && <ShareDialog me={me} doc={doc} requests={requests} mayManage={mayManage} close={() => setIsSharing(false)} />}
    </>
  );
}
