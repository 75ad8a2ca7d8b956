import type { Kith } from "@kith/kith";
import { Removed } from "./devices.js";
import { useLive } from "./hooks.js";
import { Invitation, Request } from "./joining.js";
import { NotePage } from "./note-page.js";
import { useRoute } from "./routes.js";
import { Sidebar } from "./sidebar.js";

/** The list beside the page that the address names. A phone shows one or the other. */
export function Workspace({ me, erase }: { me: Kith; erase: () => Promise<void> }) {
  const { page, value } = useRoute();
  const { value: devices } = useLive(me, () => me.devices());
  if (devices?.every(({ id }) => id !== me.device)) return <main class="alone"><Removed erase={erase} /></main>;
  return (
    <div class="workspace" data-page={page}>
      <Sidebar me={me} current={value} />
      <main key={`${page}/${value}`}>
        {page === "note" && <NotePage me={me} id={value} />}
        {(page === "join" || page === "device") && <Invitation me={me} link={value} />}
        {page === "request" && <Request me={me} link={value} />}
        {page === "home" && <p class="empty">Choose a note, or make a new one.</p>}
      </main>
    </div>
  );
}
