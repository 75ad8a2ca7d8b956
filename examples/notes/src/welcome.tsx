import type { OpenOptions } from "@kith/kith";
import { useState } from "preact/hooks";
import { useAction } from "./hooks.js";
import { redirect, useRoute } from "./routes.js";
import { Card } from "./ui/card.js";
import { Form } from "./ui/form.js";
import { Problem } from "./ui/problem.js";

/** The three ways to start: as a new person, as a further device by its link, or by a recovery phrase. */
export function Welcome({ open }: { open: (who: Partial<OpenOptions>) => Promise<void> }) {
  const route = useRoute();
  const [isRecovering, setIsRecovering] = useState(false);
  const { run, busy, error } = useAction();

  if (route.page === "device") {
    return (
      <Card title="Add this device">
        <p>This browser will get all of your notes. Go on only if you made this link yourself.</p>
        <button class="primary" aria-busy={busy} onClick={() => run(() => open({ link: route.value }))}>Add this device</button>
        <Problem error={error} />
        <button class="quiet" onClick={() => redirect("home")}>Start another way</button>
      </Card>
    );
  }
  if (isRecovering) {
    return (
      <Card key="recover" title="Get your notes back">
        <Form submit={(field) => run(() => open({ phrase: field("phrase") }))}>
          <label>Recovery phrase <input name="phrase" required autocomplete="off" autocapitalize="off" spellcheck={false} /></label>
          <button class="primary" aria-busy={busy}>Recover</button>
        </Form>
        <Problem error={error} />
        <button class="quiet" onClick={() => setIsRecovering(false)}>I am new here</button>
      </Card>
    );
  }
  return (
    <Card title="Welcome to Notes">
      <p>Write together, online or off. Only the people you share a note with can read it. There is no account.</p>
      <Form submit={(field) => run(() => open({ name: field("name") }))}>
        <label>Your name <input name="name" required pattern=".*\S.*" maxLength={60} autocomplete="nickname" /></label>
        <button class="primary" aria-busy={busy}>Start</button>
      </Form>
      <Problem error={error} />
      <button class="quiet" onClick={() => setIsRecovering(true)}>I have a recovery phrase</button>
    </Card>
  );
}

export function RecoveryPhrase({ words, done }: { words: string; done: () => void }) {
  return (
    <Card title="Your recovery phrase">
      <p>These words bring your notes back if you lose every device. Keep them to yourself. They will not be shown again.</p>
      <ol class="phrase">{words.split(" ").map((word) => <li>{word}</li>)}</ol>
      <button class="primary" onClick={done}>I have written them down</button>
    </Card>
  );
}
