import { Kith, type OpenOptions } from "@kith/kith";
import { useEffect, useState } from "preact/hooks";
import { redirect } from "./routes.js";
import { Card } from "./ui/card.js";
import { Problem } from "./ui/problem.js";
import { RecoveryPhrase, Welcome } from "./welcome.js";
import { Workspace } from "./workspace.js";

const storage = "notes";
const node = import.meta.env.VITE_KITH_NODE as string | undefined;

/** Opens Kith, after a welcome if this browser has no person yet. */
export function App() {
  const [me, setMe] = useState<Kith>();
  const [isNew, setIsNew] = useState(false);
  const [phrase, setPhrase] = useState<{ words: string; done: () => void }>();
  const [failure, setFailure] = useState<unknown>();

  async function open(who: Partial<OpenOptions>) {
    const opened = await Kith.open({
      ...who,
      storage,
      node,
      deviceLabel: matchMedia("(pointer: coarse)").matches ? "Phone" : "Computer",
      // Kith keeps the phrase until this resolves, so a tab that closes too soon does not lose it.
      showPhrase: (words) => new Promise((done) => setPhrase({ words, done })),
    }).finally(() => setPhrase(undefined));
    opened.on("error", setFailure);
    if (who.link) redirect("home");
    setMe(opened);
  }

  useEffect(() => {
    Kith.exists(storage)
      .then((exists) => (exists ? open({}) : setIsNew(true)))
      .catch(setFailure);
  }, []);

  if (me && !failure) return <Workspace me={me} erase={() => startAgain(me)} />;
  return (
    <main class="alone">
      {failure ? <Stopped why={failure} /> : phrase ? <RecoveryPhrase {...phrase} /> : isNew ? <Welcome open={open} /> : <p role="status">Opening…</p>}
    </main>
  );
}

async function startAgain(me: Kith) {
  await me.close();
  await Kith.erase(storage);
  location.replace(location.pathname);
}

function Stopped({ why }: { why: unknown }) {
  return (
    <Card title="Notes has stopped">
      <Problem error={why} />
      <button class="primary" onClick={() => location.reload()}>Reload</button>
    </Card>
  );
}
