import type { Document, JoinRequest, Kith } from "@kith/kith";
import { useAction } from "../hooks.js";
import { Dialog } from "../ui/dialog.js";
import { Problem } from "../ui/problem.js";
import { Links } from "./links.js";
import { People } from "./people.js";
import { Requests } from "./requests.js";

interface Props {
  me: Kith;
  doc: Document;
  requests: JoinRequest[];
  mayManage: boolean;
  close: () => void;
}

export function ShareDialog({ me, doc, requests, mayManage, close }: Props) {
  const { run, error } = useAction();
  const leave = async () => {
    // Kith lets anybody leave, even if nobody could then share or delete the note.
    const hasOtherManager = (await doc.members()).some(({ id, rights }) => id !== me.id && rights === "manage");
    if (mayManage && !hasOtherManager) throw new Error("Make somebody else a manager first, or delete the note.");
    if (confirm("Leave this note? You will need a link to come back.")) await doc.leave();
  };
  return (
    <Dialog title="Share" close={close}>
      {requests.length > 0 && <Requests doc={doc} requests={requests} />}
      <People me={me} doc={doc} mayManage={mayManage} />
      {mayManage ? <Links me={me} doc={doc} /> : <p>Only a manager can invite people.</p>}
      <Problem error={error} />
      <footer>
        <button class="quiet danger" onClick={() => run(leave)}>Leave note</button>
        {mayManage && <button class="quiet danger" onClick={() => run(() => doc.delete())}>Delete for everyone</button>}
      </footer>
    </Dialog>
  );
}
