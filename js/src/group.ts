import type { CallOptions } from "./connection.js";
import type { Session } from "./session.js";
import type { Abortable, Follower, Id, InviteOptions, JoinRequest, Member, OpenLink, Removal, RemoveOptions, Right, Rights } from "./types.js";

/** A handle on a team or a document: its title and its members. */
export class Group {
  readonly id: Id;
  /** @internal */
  readonly session: Session;

  /** @internal */
  constructor(session: Session, id: Id) {
    this.id = id;
    this.session = session;
  }

  /** @internal */
  protected call<Result = null>(name: string, args: object = {}, options?: CallOptions): Promise<Result> {
    return this.session.connection.call<Result>(name, { ...args, group: this.id }, options);
  }

  /** Returns the title, or "" if there is none that this device can read. */
  title(): Promise<string> {
    return this.call("title");
  }

  async rename(title: string): Promise<void> {
    await this.session.connection.call("rename", { agent: this.id, text: title });
  }

  /** Returns what this device may do here. */
  rights(): Promise<Rights> {
    return this.call("rights");
  }

  can(right: Right): Promise<boolean> {
    return this.call("can", { right });
  }

  /** Returns a row for each person, whether they are in directly or through a team. */
  members(): Promise<Member[]> {
    return this.call("members");
  }

  /** Lets in a person or a team, or gives a member more rights. For a stranger, see `Kith.introduce`. */
  async add(member: Id, rights: Rights, { expires }: { expires?: Date } = {}): Promise<void> {
    await this.call("add", { agent: member, rights, expires: millisecondsOf(expires) });
  }

  /** Syncs, takes a member out, closes the links that they came by, and sends the result. */
  remove(member: Id, { keep, ban, cascade, undo }: RemoveOptions = {}): Promise<Removal> {
    return this.call("remove", { agent: member, rights: keep, ban, cascade, ops: undo });
  }

  /** Gives up this person's own rights. Their work stays. */
  leave(): Promise<Removal> {
    return this.call("leave");
  }

  /** Erases this device's copy of the content, once the person has left or been removed. */
  async forget(): Promise<void> {
    await this.call("forget");
  }

  /** Returns a link that lets whoever holds it join. It is a secret, and works once the node has heard of it. */
  invite(rights: Rights, { approve, once, expires }: InviteOptions = {}): Promise<string> {
    return this.call("invite", { rights, approve, once, expires: millisecondsOf(expires) });
  }

  async links(): Promise<OpenLink[]> {
    const links = await this.call<(Omit<OpenLink, "expires"> & { expires?: string })[]>("links");
    return links.map(({ expires, ...link }) => (expires ? { ...link, expires: new Date(expires) } : link));
  }

  /** Ends a link, by its id in `links`. Those who have joined stay. */
  async closeLink(id: string): Promise<void> {
    await this.call("closeLink", { op: id });
  }

  /** Returns the requests to join that await an answer. */
  async requests(): Promise<JoinRequest[]> {
    const requests = await this.call<(Omit<JoinRequest, "time"> & { time: string })[]>("requests");
    return requests.map((request) => ({ ...request, time: new Date(request.time) }));
  }

  async approve(asker: Id): Promise<void> {
    await this.call("approve", { agent: asker });
  }

  async decline(asker: Id): Promise<void> {
    await this.call("decline", { agent: asker });
  }

  /** Returns the teams and documents that have added this one, which must not be `followable`. */
  followers(): Promise<Follower[]> {
    return this.call("followers");
  }

  /** Lets this closed group's history go to a follower's members, who can then share keys with it. It is for a manager. */
  async acceptFollower(follower: Id): Promise<void> {
    await this.call("acceptFollower", { agent: follower });
  }

  /** Stops that, and gives up this group's rights in the follower. */
  async endFollowing(follower: Id): Promise<void> {
    await this.call("endFollowing", { agent: follower });
  }

  /** Resolves once a node has stored this device's work here, and rejects if it will not. It waits while the node is only out of reach. */
  async synced(options: Abortable = {}): Promise<void> {
    await this.session.backlogsWritten();
    await this.call("synced", {}, options);
  }
}

/** An invalid date becomes text, which the engine refuses. As null it would mean that nothing expires. */
function millisecondsOf(date?: Date): number | string | undefined {
  if (date === undefined) return undefined;
  const time = new Date(date).getTime();
  return Number.isNaN(time) ? "an invalid date" : time;
}
