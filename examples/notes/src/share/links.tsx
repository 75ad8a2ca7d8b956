import type { Document, Kith, OpenLink } from "@kith/kith";
import { useState } from "preact/hooks";
import { useAction, useLive } from "../hooks.js";
import { roleName, type Role } from "../roles.js";
import { addressOf } from "../routes.js";
import { Form } from "../ui/form.js";
import { LinkBox } from "../ui/link-box.js";
import { Problem } from "../ui/problem.js";

export function Links({ me, doc }: { me: Kith; doc: Document }) {
  const links = useLive(me, () => doc.links());
  const [address, setAddress] = useState<string>();
  const { run, busy, error } = useAction();

  const invite = async (role: Role, approve: boolean) => setAddress(addressOf("join", await doc.invite(role, { approve })));
  const close = async ({ id }: OpenLink) => {
    await doc.closeLink(id);
    setAddress(undefined);
  };

  return (
    <section aria-label="Links">
      <h3>Links</h3>
      <Form submit={(field) => run(() => invite(field("role") as Role, field("approve") === "on"))}>
        <select name="role" aria-label="Role for the link">
          {(["write", "read"] as const).map((role) => <option value={role}>{roleName(role)}</option>)}
        </select>
        <label class="grow"><input type="checkbox" name="approve" /> Needs approval</label>
        <button aria-busy={busy}>Make link</button>
      </Form>
      {address && <LinkBox key={address} address={address}>Copy it now: it is a secret, and is not kept.</LinkBox>}
      <ul class="rows">
        {links.value?.map((link) => (
          <li key={link.id}>
            <span class="grow">{roleName(link.rights)} link <small>{link.approve ? "needs approval" : `${link.uses} joined`}</small></span>
            <button class="quiet danger" onClick={() => run(() => close(link))}>Close link</button>
          </li>
        ))}
      </ul>
      <Problem error={error ?? links.error} />
    </section>
  );
}
