import { checkBytes, cutter } from "./connection.js";
import { errorFrom, hasCode, type Failure } from "./errors.js";
import { Group } from "./group.js";
import type { Abortable, Author, Entry, FollowOptions, Presence, ReadOptions } from "./types.js";

/** An entry as the engine sends it, with all its parts. */
interface WholeEntry extends Pick<Entry, "id" | "notice" | "isSnapshot" | "author" | "parents" | "cursor"> {
  kind: "entry";
  time: number;
  sizes: number[];
  error?: Failure;
}

type Item = WholeEntry | { kind: "caught-up" } | { kind: "state" };

/** A handle on a document: a group that has content. */
export class Document extends Group {
  /**
   * Adds a change. It is durable on this device when the promise resolves, and goes out as
   * soon as it can. Changes keep the order of the calls, and quick ones share an entry.
   *
   * `buildsOn` is for a CRDT's change, and names the entries that were applied since the last write.
   * If those or earlier ones turn void, readers still get them. The bindings see to this.
   */
  async write(bytes: Uint8Array, { buildsOn }: { buildsOn?: string[] } = {}): Promise<void> {
    checkBytes(bytes);
    await this.call("write", { edit: buildsOn !== undefined, ops: buildsOn }, { bytes });
  }

  /**
   * Delivers what the document holds now: its latest snapshot, if it has one, and the changes that follow, in causal
   * order. With `history`, it delivers the entries that are still here instead, covered by a snapshot or not.
   */
  async *entries(options: ReadOptions & { history?: boolean } = {}): AsyncGenerator<Entry, void> {
    for await (const entries of this.runs("entries", options)) yield* entries;
  }

  /** Is `entries`, and then waits for more until the signal aborts or Kith closes. This device's own changes come too. */
  async *follow(options: FollowOptions = {}): AsyncGenerator<Entry, void> {
    for await (const entries of this.runs("follow", options)) {
      for (const entry of entries) {
        if (options.signal?.aborted) return;
        yield entry;
      }
    }
  }

  /**
   * Delivers the entries that came together in one array, since a CRDT applies those faster.
   * @internal
   */
  async *runs(name: "entries" | "follow", options: FollowOptions & { history?: boolean }): AsyncGenerator<Entry[], void> {
    const { history, signal, state, onUnreadable } = options;
    let { from: cursor = "", onCaughtUp } = options;
    for (;;) {
      try {
        const args = { group: this.id, cursor, history, snapshots: state !== undefined };
        for await (const batch of this.session.connection.stream<Item>(name, args, { signal })) {
          const cut = cutter(batch.bytes);
          let run: Entry[] = [];
          for (const item of batch.items) {
            if (item.kind === "entry") {
              if (item.error) onUnreadable?.(errorFrom(item.error), item);
              else for (const entry of partsOf(item, cursor, cut)) run.push(entry);
              cursor = item.cursor;
              continue;
            }
            if (run.length > 0) yield run;
            run = [];
            if (signal?.aborted) return;
            if (item.kind === "state") {
              batch.answer = state?.();
            } else {
              onCaughtUp?.();
              onCaughtUp = undefined;
            }
          }
          if (run.length > 0) yield run;
        }
        return;
      } catch (thrown) {
        if (name === "follow" && (signal?.aborted || hasCode(thrown, "closed"))) return;
        // The tab that ran the engine has closed, and the next goes on from the cursor.
        if (!hasCode(thrown, "interrupted")) throw thrown;
      }
    }
  }

  /**
   * Stores the app's whole state now, in place of the entries up to a cursor, or else of all that
   * this device can read. Most apps give `state` to `follow` instead.
   */
  async snapshot(state: Uint8Array, { through }: { through?: string } = {}): Promise<void> {
    checkBytes(state);
    await this.call("snapshot", { cursor: through }, { bytes: state });
  }

  /** Gets the entries that snapshots cover from the nodes that still hold them. */
  async fetchHistory(): Promise<void> {
    await this.call("fetchHistory");
  }

  /** Takes an entry out, with all its parts. It is for the entry's author or a manager. */
  async withdraw(entry: string): Promise<void> {
    await this.call("withdraw", { op: entry });
  }

  /** Hides the document from everyone at once. Its content is erased after a grace period. */
  async delete(): Promise<void> {
    await this.call("delete");
  }

  /** Takes a deletion back. */
  async restore(): Promise<void> {
    await this.call("restore");
  }

  /** Returns the changes made just before the right to write was lost. They are written if it comes back, unless they are discarded. */
  async unwritten({ discard }: { discard?: boolean } = {}): Promise<Uint8Array[]> {
    const { json, bytes } = await this.session.connection.request("unwritten", { group: this.id, discard }, {});
    return (JSON.parse(json) as number[]).map(cutter(bytes));
  }

  /**
   * Sends up to 4 KiB, such as where a cursor is, to the readers who are in `presence` now. It is
   * encrypted and signed, and nobody stores it. It may be lost. Past 20 messages a second, it waits.
   */
  async announce(bytes: Uint8Array): Promise<void> {
    checkBytes(bytes);
    await this.call("announce", {}, { bytes });
  }

  /** Delivers what other devices and tabs announce from now on, until the signal aborts or Kith closes. */
  async *presence({ signal }: Abortable = {}): AsyncGenerator<Presence, void> {
    for (;;) {
      try {
        for await (const { items, bytes } of this.session.connection.stream<{ author: Author; size: number }>("presence", { group: this.id }, { signal })) {
          const cut = cutter(bytes);
          for (const { author, size } of items) yield { author, bytes: cut(size) };
        }
        return;
      } catch (thrown) {
        if (signal?.aborted || hasCode(thrown, "closed")) return;
        if (!hasCode(thrown, "interrupted")) throw thrown;
      }
    }
  }
}

function partsOf(whole: WholeEntry, cursorBefore: string, cut: (size: number) => Uint8Array): Entry[] {
  const { id, notice, isSnapshot, author, parents, sizes } = whole;
  const time = new Date(whole.time);
  return sizes.map((size, part) => {
    const cursor = part === sizes.length - 1 ? whole.cursor : cursorBefore;
    return { id, part, notice, isSnapshot, author, time, parents, bytes: cut(size), cursor };
  });
}
