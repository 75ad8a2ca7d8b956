import type { KithError } from "./errors.js";

/** Names a person, a device, a team or a document, as on the command line. */
export type Id = string;

/** One thing that a member may do. */
export type Right = "pull" | "read" | "write" | "admit" | "manage";

/** A set of rights. Each name includes those before it, and others are spelled out, as in `pull+read+admit`. */
export type Rights = "none" | "pull" | "read" | "write" | "manage" | `pull+${string}`;

export interface OpenOptions {
  /** The name of an IndexedDB database in a browser, and a folder under Node.js. */
  storage: string;
  /** The home node's address, which `kith serve --http` prints. */
  node?: string;
  /** The person's display name. It is used only while there is none yet. */
  name?: string;
  /** What to call this device. It is used only while it has no label yet. */
  deviceLabel?: string;
  /** Makes this a further device of the person who called `linkDevice`. */
  link?: string;
  /** Makes this a further device of the person whose recovery phrase it is. It needs `node`. */
  phrase?: string;
  /**
   * Is given a new person's recovery phrase before Kith forgets it, and `open` waits for it. If
   * it fails, or the tab closes meanwhile, the next `open` shows the same phrase again.
   */
  showPhrase?: (phrase: string) => void | Promise<void>;
  /** For how many milliseconds changes are gathered into one entry. The default is 40. */
  packFor?: number;
  /** How many milliseconds a node may take over one message. The default is a minute. */
  timeout?: number;
  /** Logs each sync, and what goes wrong in the background, to the console. */
  debug?: boolean;
}

export interface TeamOptions {
  title?: string;
  /** Lets whoever knows its id see who is in it, by adding it to a group of their own. Otherwise it is closed; see `followers`. It cannot be changed. */
  followable?: boolean;
}

export interface DocumentOptions extends TeamOptions {
  /** Seals its keys with X-Wing alone. */
  postQuantum?: boolean;
}

/** A team or a document that has added a closed group. */
export interface Follower {
  id: Id;
  /** It is sent the group's history if a manager has `accepted` it, or the grant was made `by-member`. */
  state: "accepted" | "by-member" | "waiting" | "ended";
}

export interface Abortable {
  signal?: AbortSignal;
}

/** A team or a document that this person has rights on. Titles and names are users' text, so show them as text. */
export interface Listing {
  id: Id;
  kind: "group" | "document";
  title: string;
  rights: Rights;
}

export interface Device {
  id: Id;
  label: string;
  /** Set for the device that is asking. */
  this?: boolean;
}

/** A person with rights on a team or a document. */
export interface Member {
  id: Id;
  /** Names that look alike are told apart, since anybody can call themselves anything. */
  name: string;
  rights: Rights;
  devices: Device[];
}

export interface Author {
  /** The person, or the device if that acts for nobody else. */
  id: Id;
  name: string;
  device: Id;
}

/**
 * Why an entry is delivered.
 *
 * - `written`: it is new.
 * - `voided`: it no longer counts, so take it and all its parts out. If it is a snapshot, drop everything.
 * - `restored`: it counts again.
 * - `snapshot`: it is the whole state, in place of all before it.
 * - `merged`: it is a second snapshot, to combine with the first.
 */
export type Notice = "written" | "voided" | "restored" | "snapshot" | "merged";

/** One change that an app wrote, or a notice about one. */
export interface Entry {
  /** Changes that were packed together share an id, and `part` counts them from 0. */
  id: string;
  part: number;
  notice: Notice;
  isSnapshot: boolean;
  author: Author;
  /** As the author claims. */
  time: Date;
  /** The entries that it follows. */
  parents: string[];
  bytes: Uint8Array;
  /** Give it as `from` to go on after this entry. It moves only with an entry's last part. */
  cursor: string;
}

export interface ReadOptions extends Abortable {
  /** An entry's cursor. Reading first tells of earlier entries that have turned void or come back since. */
  from?: string;
  /** Is told of each entry that does not open. Those are passed over, and `follow` delivers them once they do. */
  onUnreadable?: (error: KithError, entry: { id: string; author: Author }) => void;
}

export interface FollowOptions extends ReadOptions {
  /** Is called once, when all that was there at the start has been delivered. */
  onCaughtUp?: () => void;
  /**
   * Returns the app's whole state: all that the loop has been given so far, and no more. It is called
   * between turns of the loop, when a snapshot would pay. Return undefined to be asked again soon.
   */
  state?: () => Uint8Array | undefined;
}

export interface InviteOptions {
  /** The holder can only ask to join, and can read nothing until somebody approves. */
  approve?: boolean;
  once?: boolean;
  expires?: Date;
}

/** A link that is open. Its text is a secret, and is kept nowhere. */
export interface OpenLink {
  id: string;
  rights: Rights;
  approve: boolean;
  once: boolean;
  expires?: Date;
  uses: number;
}

/** What a link says of itself. Nothing vouches for the name. */
export interface LinkInfo {
  /** Which call takes it: `join`, `ask`, or `open` on a new device. */
  kind: "join" | "ask" | "device";
  name: string;
  rights: Rights;
}

/** Somebody's request to join. */
export interface JoinRequest {
  /** The person who asks. */
  id: Id;
  name: string;
  message: string;
  /** The asker's device shows the same. */
  code: string;
  rights: Rights;
  time: Date;
}

/** A request that this device has made. */
export interface Asked {
  link: Id;
  name?: string;
  code: string;
  answer: "pending" | "approved" | "declined" | "unanswered";
  /** The team or document, once the asker is in it. */
  target?: Id;
}

export interface RemoveOptions {
  /** Lowers the member's rights to these, rather than to none. */
  keep?: Rights;
  /** Also keeps them from coming back by any link. */
  ban?: boolean;
  /** Also takes out those whom they let in. */
  cascade?: boolean;
  /** Entries of theirs to void. Their other work stays. */
  undo?: string[];
}

export interface Removal {
  /** A node has stored it. If none has, Kith goes on trying. */
  sent: boolean;
  /** They still have rights, through a team or by `keep`. */
  stillMember: boolean;
  /** What could still undo it, and what was lost by it. `decisions` says what to do about each. */
  leftOpen: ("link-still-open" | "senior-can-contest" | "no-manager" | "witness-lost")[];
}

export interface Peer {
  device: Id;
  addr: string;
  /** The public documents to ask it for. */
  want?: Id[];
}

/** Work that a node would not store. It stays on the device, and each connection offers it again. */
export interface Refusal {
  peer: Id;
  overQuota: boolean;
  ops: number;
  groups: Id[];
}

export interface Status {
  connected: boolean;
  /** Counts the changes made here that no node has stored yet. At zero, all is saved. */
  unconfirmed: number;
  refused: Refusal[];
  /** Why there is no connection, if an attempt has failed. */
  problem?: string;
  /** `full` lasts until a write finds room again. After `lost`, only `Kith.open` helps. */
  storage: "ok" | "full" | "lost";
  /** False while the browser may clear the storage to make room. Kith has asked it not to. */
  persistent: boolean;
}

/** Something that the user should know of, as `kith status` shows it. */
export interface Decision {
  kind: string;
  /** In English, with names as they are. */
  text: string;
  group?: Id;
  /** False for what is only good to know. */
  attention: boolean;
  /** The same whenever the same matter is told. */
  key?: string;
  actions: Action[];
}

/** One way to settle a decision. Give it to `Kith.do`, unless it has no `do`. */
export interface Action {
  text: string;
  command: string;
  do?: "vouch" | "grant" | "revoke" | "contest" | "accept" | "sync" | "approve" | "decline";
  group?: Id;
  agent?: Id;
  ops?: string[];
}

/** A message from another device or tab that has the document open. */
export interface Presence {
  /** They have signed it, and may read the document. */
  author: Author;
  bytes: Uint8Array;
}
