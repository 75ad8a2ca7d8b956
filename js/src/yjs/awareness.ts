import { applyAwarenessUpdate, encodeAwarenessUpdate, removeAwarenessStates, type Awareness } from "y-protocols/awareness";
import type { Document } from "../document.js";
import { hasCode } from "../errors.js";
import type { Author, Presence } from "../types.js";

type State = Record<string, unknown>;

export interface AwarenessOptions {
  /** Is given each state that comes, with who signed it, and returns the state to show. */
  present?: (state: State, author: Author) => State;
}

/** One client's state, as JSON in a presence message. With `hello`, it asks the others for theirs. */
interface Message {
  client: number;
  clock: number;
  state: State | null;
  hello?: boolean;
}

/** Bounds what one device can make the others keep. */
const maxClientsPerDevice = 32;

/** Passes an awareness between a document's readers, as presence. */
export class SharedAwareness {
  readonly #document: Document;
  readonly #awareness: Awareness;
  readonly #present: AwarenessOptions["present"];
  readonly #report: (thrown: unknown) => void;
  readonly #authors = new Map<number, Author>();
  /** What is due to go out, by client. A newer state takes the place of one that waits. */
  readonly #due = new Map<number, Message>();
  #sending?: Promise<void>;

  constructor(document: Document, awareness: Awareness, { present }: AwarenessOptions, report: (thrown: unknown) => void) {
    this.#document = document;
    this.#awareness = awareness;
    this.#present = present;
    this.#report = report;
  }

  authorOf(client: number): Author | undefined {
    return this.#authors.get(client);
  }

  async start(signal: AbortSignal): Promise<void> {
    const [awareness, { session }] = [this.#awareness, this.#document];
    this.#listen(signal).catch(this.#report);
    if (!awareness.getLocalState()?.user) awareness.setLocalStateField("user", { name: await session.ownName() });
    if (signal.aborted) return;
    this.followClientId();
    const onUpdate = ({ added, updated, removed }: Record<"added" | "updated" | "removed", number[]>): void => {
      for (const client of removed) this.#authors.delete(client);
      if ([...added, ...updated, ...removed].includes(awareness.clientID)) this.#send();
    };
    awareness.on("update", onUpdate);
    let wasConnected: boolean | undefined;
    const stopWatching = session.on("status", ({ connected }) => {
      if (wasConnected === undefined || (connected && !wasConnected)) this.#send({ hello: true });
      wasConnected = connected;
    });
    signal.addEventListener("abort", () => {
      awareness.off("update", onUpdate);
      stopWatching();
    });
  }

  /** Moves the local state to the document's client id, if a rebuilding has changed that. Editors know their own cursor by it. */
  followClientId(): void {
    const awareness = this.#awareness;
    if (awareness.clientID === awareness.doc.clientID) return;
    const state = awareness.getLocalState();
    awareness.setLocalState(null);
    awareness.clientID = awareness.doc.clientID;
    awareness.setLocalState(state);
  }

  /** Tells the others that this client has gone, and forgets them. */
  async leave(): Promise<void> {
    removeAwarenessStates(this.#awareness, [...this.#authors.keys()], this);
    this.#send({ state: null });
    await this.#sending;
  }

  #send(extra: Partial<Message> = {}): void {
    const { clientID: client, meta } = this.#awareness;
    // Others take a state only if its clock is above 0.
    const clock = (meta.get(client)?.clock ?? 0) + 1;
    this.#due.set(client, { ...this.#due.get(client), client, clock, state: this.#awareness.getLocalState(), ...extra });
    this.#sending ??= this.#sendDue();
  }

  async #sendDue(): Promise<void> {
    await Promise.resolve();
    for (const [client, message] of this.#due) {
      this.#due.delete(client);
      try {
        await this.#document.announce(new TextEncoder().encode(JSON.stringify(message)));
      } catch (thrown) {
        // A cursor that is too large is the app's fault. Any other failure shows where it matters more.
        if (hasCode(thrown, "invalid")) this.#report(thrown);
      }
    }
    this.#sending = undefined;
  }

  async #listen(signal: AbortSignal): Promise<void> {
    for await (const presence of this.#document.presence({ signal })) {
      try {
        if (!signal.aborted) this.#receive(presence);
      } catch (thrown) {
        this.#report(thrown); // An observer has choked on somebody's state, which must not end all presence.
      }
    }
  }

  #receive({ author, bytes }: Presence): void {
    const message = parse(bytes);
    if (!message || !this.#maySpeakFor(author, message.client)) return;
    const { client, clock, hello } = message;
    const isNew = !this.#authors.has(client);
    const state = message.state && (this.#present?.(message.state, author) ?? message.state);
    if (!state && isNew) return;
    this.#authors.set(client, author);
    // One that had timed out may be back with the same clock.
    if (isNew) this.#awareness.meta.delete(client);
    const sender = { meta: new Map([[client, { clock }]]), states: new Map([[client, state]]) };
    applyAwarenessUpdate(this.#awareness, encodeAwarenessUpdate(sender as unknown as Awareness, [client]), this);
    if (state && (hello || isNew)) this.#send();
  }

  #maySpeakFor({ device }: Author, client: number): boolean {
    const owner = this.#authors.get(client);
    if (owner) return owner.device === device;
    return client !== this.#awareness.clientID && [...this.#authors.values()].filter((other) => other.device === device).length < maxClientsPerDevice;
  }
}

function parse(bytes: Uint8Array): Message | undefined {
  try {
    const message = JSON.parse(new TextDecoder().decode(bytes)) as Message;
    const isCount = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;
    return isCount(message.client) && isCount(message.clock - 1) && typeof message.state === "object" ? message : undefined;
  } catch {
    return undefined; // It is the app's own message.
  }
}
