import type { Document, Kith, Member, Removal } from "@kith/kith";
import { useState } from "preact/hooks";
import { useAction, useLive } from "../hooks.js";
import { roleName, roles, type Role } from "../roles.js";
import { Avatar } from "../ui/avatar.js";
import { Problem } from "../ui/problem.js";

export function People({ me, doc, mayManage }: { me: Kith; doc: Document; mayManage: boolean }) {
  const members = useLive(me, () => doc.members());
  const [outcome, setOutcome] = useState("");
  const { run, busy, error } = useAction();

  const setRole = async ({ id, name, rights }: Member, role: Role) => {
    setOutcome("");
    if (roles.indexOf(role) > roles.indexOf(rights as Role)) return doc.add(id, role);
    await doc.remove(id, { keep: role });
    setOutcome(`${name}'s role is now ${roleName(role)}. If the link that they came by gave more, it is closed.`);
  };
  const remove = ({ id, name }: Member) => {
    if (!confirm(`Remove ${name}? They will get nothing that is written from now on, and the link that they came by will close.`)) return;
    run(async () => setOutcome(describe(name, await doc.remove(id))));
  };

  return (
    <section aria-label="People" aria-busy={busy}>
      <h3>People</h3>
      <ul class="rows">
        {members.value?.map((member) => (
          <li key={member.id}>
            <Avatar id={member.id} name={member.name} />
            <span class="grow"><bdi>{member.name || member.id}</bdi> {member.id === me.id && <small>you</small>}</span>
            {mayManage && member.id !== me.id ? (
              <>
                <select aria-label={`Role of ${member.name}`} value={member.rights} onChange={({ currentTarget }) => run(() => setRole(member, currentTarget.value as Role))}>
                  {[...new Set([...roles, member.rights])].map((role) => <option value={role}>{roleName(role)}</option>)}
                </select>
                <button class="quiet danger" aria-label={`Remove ${member.name}`} onClick={() => remove(member)}>Remove</button>
              </>
            ) : (
              <small>{roleName(member.rights)}</small>
            )}
          </li>
        ))}
      </ul>
      <p role="status">{outcome}</p>
      <Problem error={error ?? members.error} />
    </section>
  );
}

function describe(name: string, { sent, stillMember, leftOpen }: Removal): string {
  return [
    stillMember ? `${name} is still in, through a team.` : `${name} has been removed.`,
    !sent && "The others will learn of it when you are online again.",
    leftOpen.includes("link-still-open") && "A link that they may know is still open.",
    leftOpen.includes("senior-can-contest") && "They have been a manager for longer, and can contest it.",
  ]
    .filter(Boolean)
    .join(" ");
}
