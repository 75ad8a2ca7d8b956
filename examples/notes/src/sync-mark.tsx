import type { Document, Kith, Status } from "@kith/kith";
import { useEffect, useState } from "preact/hooks";
import { useAction } from "./hooks.js";

/** Says where the work is. `pending` is set while some of it is not even on this device. */
export function SyncMark({ me, doc, pending }: { me: Kith; doc: Document; pending: boolean }) {
  const [status, setStatus] = useState<Status>();
  const { run } = useAction();
  useEffect(() => me.on("status", setStatus), [me]);

  const [tone, text] = status ? describe(status, doc, pending) : ["busy", "Opening…"];
  return (
    <div class="mark" data-tone={tone}>
      <span role="status" title={status?.problem}>{text}</span>
      {tone === "offline" && <button class="quiet" onClick={() => run(() => me.reconnect())}>Retry</button>}
    </div>
  );
}

function describe({ storage, refused, connected, unconfirmed }: Status, doc: Document, pending: boolean): [tone: string, text: string] {
  const refusal = refused.find(({ groups }) => groups.includes(doc.id));
  if (storage === "full") return ["bad", "Not saved: this device is full"];
  if (refusal) return ["bad", `Only on this device: the node ${refusal.overQuota ? "is full" : "refused it"}`];
  if (!connected) return ["offline", pending ? "Offline, saving…" : unconfirmed > 0 ? "Offline, saved on this device" : "Offline"];
  return pending || unconfirmed > 0 ? ["busy", "Saving…"] : ["good", "Saved"];
}
