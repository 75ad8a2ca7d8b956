import type { Document, Kith } from "@kith/kith";
import { useAction, useLive } from "./hooks.js";
import { Note } from "./note.js";
import { addressOf, redirect } from "./routes.js";
import { Card } from "./ui/card.js";
import { Problem } from "./ui/problem.js";

/** Shows a note, or why it cannot be shown. */
export function NotePage({ me, id }: { me: Kith; id: string }) {
  const { value, error } = useLive(me, async () => {
    const doc = await me.document(id);
    const [title, mayRead, mayManage, deleted] = await Promise.all([doc.title(), doc.can("read"), doc.can("manage"), me.deleted()]);
    return { doc, title, mayRead, mayManage, isDeleted: deleted.some((note) => note.id === id) };
  });

  if (error) return <Gone title="This note is not here" text="To open somebody else's note, you need a link from its Share dialog." />;
  if (!value) return null;
  const { doc, title, mayRead, mayManage, isDeleted } = value;
  if (isDeleted) {
    const restore = mayManage ? { name: "Restore", work: () => doc.restore() } : undefined;
    return <Gone title="This note has been deleted" text="A manager can restore it for 30 days." offer={restore} />;
  }
  if (!mayRead) {
    const erase = { name: "Erase my copy", work: () => eraseCopy(doc) };
    return <Gone title="You are no longer in this note" text="You get nothing that is written from now on. This device still holds what it had." offer={erase} />;
  }
  return <Note me={me} doc={doc} title={title} mayManage={mayManage} />;
}

async function eraseCopy(doc: Document) {
  await doc.forget();
  redirect("home");
}

function Gone({ title, text, offer }: { title: string; text: string; offer?: { name: string; work: () => Promise<void> } }) {
  const { run, busy, error } = useAction();
  return (
    <Card title={title}>
      <p>{text}</p>
      {offer && <button aria-busy={busy} onClick={() => run(offer.work)}>{offer.name}</button>}
      <Problem error={error} />
      <a href={addressOf("home")}>Back to your notes</a>
    </Card>
  );
}
