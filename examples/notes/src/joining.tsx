import type { Kith } from "@kith/kith";
import { useEffect } from "preact/hooks";
import { useAction, useLive } from "./hooks.js";
import { roleName } from "./roles.js";
import { addressOf, redirect } from "./routes.js";
import { Card } from "./ui/card.js";
import { Form } from "./ui/form.js";
import { Problem } from "./ui/problem.js";

const back = <a href={addressOf("home")}>Back to your notes</a>;

/** A link is used only when its holder says so, since joining shows their name to the note's members. */
export function Invitation({ me, link }: { me: Kith; link: string }) {
  const { value: info, error: damage } = useLive(me, () => me.inspect(link));
  const { run, busy, error } = useAction();
  const join = async () => redirect("note", (await me.join(link)).id);
  const ask = async (message: string) => redirect("request", (await me.ask(link, message)).link);

  if (damage) return <Card title="This link is damaged"><Problem error={damage} />{back}</Card>;
  if (!info) return null;
  if (info.kind === "device") return <Card title="This link is for a new device"><p>Open it in a browser that has no notes yet.</p>{back}</Card>;
  return (
    <Card title={info.name || "Untitled"}>
      <p>You are invited to this note. Your role will be <strong>{roleName(info.rights)}</strong>, and its members will see your name.</p>
      <Form submit={(field) => run(() => (info.kind === "ask" ? ask(field("message")) : join()))}>
        {info.kind === "ask" && <label>Message <input name="message" maxLength={200} autocomplete="off" /></label>}
        <button class="primary" aria-busy={busy}>{info.kind === "ask" ? "Ask to join" : "Join"}</button>
      </Form>
      <Problem error={error} />
      {back}
    </Card>
  );
}

/** Waits for the answer to a request, and opens the note once it is approved. */
export function Request({ me, link }: { me: Kith; link: string }) {
  const { value: requests, error } = useLive(me, () => me.asked());
  const request = requests?.find((asked) => asked.link === link);
  useEffect(() => {
    if (request?.target) redirect("note", request.target);
  }, [request?.target]);

  if (!requests) return <Problem error={error} />;
  if (request?.answer === "declined") return <Card title="Your request was declined">{back}</Card>;
  if (!request || request.answer === "unanswered") return <Card title="This request has ended"><p>Ask for a new link.</p>{back}</Card>;
  return (
    <Card title="Waiting for approval">
      <p>A manager will see this code with your request. Tell it to them, so that they know that it is yours. You can close this page.</p>
      <code class="code">{request.code}</code>
      {back}
    </Card>
  );
}
