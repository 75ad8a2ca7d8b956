import type { Document, JoinRequest } from "@kith/kith";
import { useAction } from "../hooks.js";
import { roleName } from "../roles.js";
import { Problem } from "../ui/problem.js";

export function Requests({ doc, requests }: { doc: Document; requests: JoinRequest[] }) {
  const { run, busy, error } = useAction();
  return (
    <section aria-label="Requests" aria-busy={busy}>
      <h3>Requests</h3>
      <ul class="requests">
        {requests.map(({ id, name, message, code, rights }) => (
          <li key={id}>
            <div><strong><bdi>{name}</bdi></strong> asks to join as {roleName(rights)}</div>
            {message && <q dir="auto">{message}</q>}
            <small>Anybody can use any name. Check that they see the code <code>{code}</code></small>
            <div class="buttons">
              <button class="primary" aria-label={`Approve ${name}`} onClick={() => run(() => doc.approve(id))}>Approve</button>
              <button aria-label={`Decline ${name}`} onClick={() => run(() => doc.decline(id))}>Decline</button>
            </div>
          </li>
        ))}
      </ul>
      <Problem error={error} />
    </section>
  );
}
