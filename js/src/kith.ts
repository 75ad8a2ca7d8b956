import { Connection } from "./connection.js";
import { Document } from "./document.js";
import { errorFrom } from "./errors.js";
import { Group } from "./group.js";
import type { Platform } from "./protocol.js";
import { Session, type KithEvents } from "./session.js";
import type { Abortable, Action, Asked, Decision, Device, DocumentOptions, Id, LinkInfo, Listing, OpenOptions, Peer, Removal, Status, TeamOptions } from "./types.js";

let platform: Platform;

/** The package's entry for browsers, or for Node.js, calls this first. */
export function usePlatform(chosen: Platform): void {
  platform = chosen;
}

interface Opened {
  id: Id;
  device: Id;
  phrase?: string;
}

/** One person's device. Everything works offline, and reaches the others when there is a connection. */
export class Kith {
  /** The person, which is what others grant rights to. */
  readonly id: Id;
  readonly device: Id;
  /** The words that bring the person back when every device is lost. Only the `open` that made the person has them. */
  readonly recoveryPhrase: string | undefined;

  readonly #session: Session;
  readonly #connection: Connection;
  readonly #stopListening: () => void;
  #closed?: Promise<void>;

  /**
   * The first call for a storage makes the device's key and its person, and needs no network unless
   * it joins an existing person. If it is interrupted, the next finishes the work. Tabs can share a storage.
   */
  static async open(options: OpenOptions): Promise<Kith> {
    checkStorage((options as Partial<OpenOptions> | undefined)?.storage);
    const connection = new Connection(platform, options);
    try {
      return new Kith(connection, await connection.call<Opened>("open", options));
    } catch (thrown) {
      await connection.stop();
      throw thrown;
    }
  }

  /** Reports whether `open` would find a person, rather than make one. It is false after a browser has cleared the storage. */
  static async exists(storage: string): Promise<boolean> {
    checkStorage(storage);
    return platform.exists(storage);
  }

  /** Deletes a storage with the device's key. Work that no node has stored is lost, so call `retire` or `synced` first. */
  static async erase(storage: string): Promise<void> {
    checkStorage(storage);
    await platform.erase(storage);
  }

  private constructor(connection: Connection, { id, device, phrase }: Opened) {
    this.id = id;
    this.device = device;
    this.recoveryPhrase = phrase;
    this.#connection = connection;
    this.#session = new Session(connection, id);
    // A browser may ask its user, so nothing waits for the answer.
    void platform.persist().then((granted) => {
      this.#session.setPersistent(granted);
    });
    this.#stopListening = platform.onOnline(() => {
      this.reconnect().catch(() => undefined); // It fails only once Kith has stopped.
    });
  }

  /** Stops, with its bindings. What has been written is on the device, and goes out after the next `open`; call `synced` first to send it now. */
  close(): Promise<void> {
    this.#stopListening();
    return (this.#closed ??= this.#session.close());
  }

  /** Calls the listener at each such event, until the function that it returns is called. A `status` listener is first told how things stand. */
  on<Name extends keyof KithEvents>(name: Name, listener: (...args: KithEvents[Name]) => void): () => void {
    return this.#session.on(name, listener);
  }

  // Documents and teams

  /** Makes a document that this person manages, and that the home node keeps. */
  async create({ title, followable, postQuantum }: DocumentOptions = {}): Promise<Document> {
    return new Document(this.#session, await this.#connection.call<Id>("create", { text: title, followable, postQuantum }));
  }

  /** Makes a group without content, to add to documents as one member. */
  async createTeam({ title, followable }: TeamOptions = {}): Promise<Group> {
    return new Group(this.#session, await this.#connection.call<Id>("create", { text: title, followable, team: true }));
  }

  /** Returns a handle on a document that is on this device. */
  async document(id: Id): Promise<Document> {
    await this.#connection.call("document", { group: id });
    return new Document(this.#session, id);
  }

  async team(id: Id): Promise<Group> {
    await this.#connection.call("rights", { group: id });
    return new Group(this.#session, id);
  }

  /** Returns this person's documents in the order of their titles. It reads no history. */
  documents(): Promise<Listing[]> {
    return this.#connection.call("documents");
  }

  /** Is `documents` with the teams. */
  list(): Promise<Listing[]> {
    return this.#connection.call("list");
  }

  /** Returns the documents that have been deleted. A manager can restore them. */
  deleted(): Promise<Listing[]> {
    return this.#connection.call("deleted");
  }

  // Ways in

  /** Reads a link without using it. */
  inspect(link: string): Promise<LinkInfo> {
    return this.#connection.call("inspect", { link });
  }

  /** Uses a link. The history can be read at once, and joining again changes nothing. For a team, the handle has no content. */
  async join(link: string, options: Abortable = {}): Promise<Document> {
    return new Document(this.#session, await this.#connection.call<Id>("join", { link }, options));
  }

  /** Leaves a request by a link that needs approval. `asked` has the answer once there is one. */
  ask(link: string, message = "", options: Abortable = {}): Promise<Asked> {
    return this.#connection.call("ask", { link, text: message }, options);
  }

  asked(): Promise<Asked[]> {
    return this.#connection.call("asked");
  }

  /** Returns a line that lets others add this person, even offline. It holds no secret. */
  card(): Promise<string> {
    return this.#connection.call("card");
  }

  /** Takes in somebody's card, and returns their id for `add`. Nothing vouches for the name. */
  introduce(card: string): Promise<{ id: Id; name: string }> {
    return this.#connection.call("introduce", { text: card });
  }

  // Names

  /** Returns this person's display name. */
  name(): Promise<string> {
    return this.#session.ownName();
  }

  async rename(name: string): Promise<void> {
    await this.#connection.call("rename", { agent: this.id, text: name });
  }

  /** Returns what to show for some ids: the name in the address book, or else the one that they go by, or else "". */
  names(ids: Id[]): Promise<Record<Id, string>> {
    return this.#connection.call("names", { agents: ids });
  }

  /** Returns the address book, by name. It reaches the person's other devices. */
  async contacts(): Promise<Map<string, Id>> {
    return new Map(Object.entries(await this.#connection.call<Record<string, Id>>("contacts")));
  }

  /** Gives somebody a name in the address book, or with null takes the name out. */
  async setContact(name: string, id: Id | null): Promise<void> {
    await this.#connection.call("setContact", { name, agent: id });
  }

  // Devices

  devices(): Promise<Device[]> {
    return this.#connection.call("devices");
  }

  /** Returns a link, for one use within the hour, to give to `open` on another device. Pass it on directly, as by a QR code. */
  linkDevice(): Promise<string> {
    return this.#connection.call("linkDevice");
  }

  async renameDevice(device: Id, label: string): Promise<void> {
    await this.#connection.call("rename", { agent: device, text: label });
  }

  /** Takes out another of this person's devices, such as one that is lost. */
  removeDevice(device: Id): Promise<Removal> {
    return this.#connection.call("removeDevice", { agent: device });
  }

  /** Takes this device out, once a node has stored all its work. */
  retire(): Promise<Removal> {
    return this.#connection.call("retire");
  }

  // Staying in sync

  status(): Promise<Status> {
    return this.#session.status();
  }

  /** Resolves once the node has stored all of this device's work, and rejects if it will not. It waits while the node is only out of reach. */
  async synced(options: Abortable = {}): Promise<void> {
    await this.#session.backlogsWritten();
    await this.#connection.call("synced", {}, options);
  }

  /** Makes an exchange with each node now, and rejects if one fails. Kith stays in sync without it. */
  async sync(options: Abortable = {}): Promise<void> {
    await this.#connection.call("sync", {}, options);
  }

  /** Ends the pause before the next attempt to connect. Kith calls it when a browser comes online. */
  async reconnect(): Promise<void> {
    await this.#connection.call("reconnect");
  }

  /** Returns the home node's address, or "". */
  node(): Promise<string> {
    return this.#connection.call("node");
  }

  /** Names the home node, for all of the person's devices. */
  async setNode(address: string): Promise<void> {
    await this.#connection.call("setNode", { node: address });
  }

  /** Returns the nodes that this device syncs with: the home node, and those in the links that it has used. */
  peers(): Promise<Peer[]> {
    return this.#connection.call("peers");
  }

  /** Syncs with a further node from now on. `want` names public documents to ask it for. */
  async addPeer(address: string, { want }: { want?: Id[] } = {}): Promise<void> {
    await this.#connection.call("addPeer", { node: address, agents: want });
  }

  async forgetPeer(device: Id): Promise<void> {
    await this.#connection.call("forgetPeer", { agent: device });
  }

  // Upkeep

  /** Returns what needs the user's attention, and what is good to know. */
  decisions(): Promise<Decision[]> {
    return this.#connection.call("decisions");
  }

  /** Carries out an action of a decision. */
  async do(action: Action): Promise<void> {
    await this.#connection.call("do", { action });
  }

  /** Erases what managers have said may go, after `grace` milliseconds. Kith does this daily, with a grace of 30 days. */
  prune({ grace }: { grace?: number } = {}): Promise<{ ops: number; bytes: number }> {
    return this.#connection.call("prune", { grace });
  }
}

function checkStorage(storage: unknown): void {
  if (typeof storage !== "string" || storage === "") {
    throw errorFrom({ code: "invalid", message: "Kith needs a storage", hint: "give the name of a database in a browser, or of a folder in Node.js" });
  }
}
