import * as A from "@automerge/automerge/slim";
import type { DocHandle } from "@automerge/automerge-repo/slim";
import type { Crdt } from "../binding.js";
import type { Entry } from "../types.js";

/** An entry is one or more changes, end to end. A snapshot is a saved document. */
export class AutomergeCrdt<T> implements Crdt {
  readonly #handle: DocHandle<T>;
  #changed?: (change: Uint8Array) => void;
  /** All up to these heads has come from Kith or been reported to it. */
  #known: A.Heads = [];

  constructor(handle: DocHandle<T>) {
    this.#handle = handle;
  }

  readonly #reportNew = ({ doc }: { doc: A.Doc<T> }): void => {
    const [before, now] = [this.#known, A.getHeads(doc)];
    if (before.join() === now.join()) return;
    this.#known = now;
    this.#changed?.(A.saveSince(doc, before));
  };

  observe(changed: (change: Uint8Array) => void): void {
    this.#changed = changed;
    this.#handle.on("heads-changed", this.#reportNew);
    this.#reportNew({ doc: this.#handle.doc() }); // The app's listeners may have made changes while it loaded.
  }

  release(): void {
    this.#handle.off("heads-changed", this.#reportNew);
  }

  load(entries: Entry[]): Uint8Array | undefined {
    const own = this.#handle.doc();
    // A new handle has one change with nothing in it. Keeping that would make every opening a write.
    if (A.stats(own).numOps === 0) {
      this.replace(entries);
      return undefined;
    }
    const stored = build<T>(entries);
    const storedHeads = A.getHeads(stored);
    const both = A.merge(stored, own);
    const extra = A.saveSince(both, storedHeads);
    this.#update(() => both);
    return extra.length > 0 ? extra : undefined;
  }

  apply(entries: Entry[]): void {
    this.#update((doc) => applyEntries(doc, entries));
  }

  replace(entries: Entry[]): boolean {
    const [old, target] = [this.#handle.doc(), build<T>(entries)];
    const takesOut = !A.hasHeads(target, A.getHeads(old));
    // The handle tells its listeners the difference between two states, and needs one document that
    // has both. So it goes back by way of a view, and the patches take out just what is void.
    if (takesOut && A.stats(old).numOps === 0) {
      this.#update((doc) => A.view(doc, []));
    } else if (takesOut) {
      this.#update((doc) => A.merge(doc, target));
      this.#update((doc) => A.view(doc, A.getHeads(target)));
    }
    this.#update(() => target);
    return takesOut;
  }

  join(changes: Uint8Array[]): Uint8Array {
    const joined = new Uint8Array(changes.reduce((size, change) => size + change.length, 0));
    changes.reduce((offset, change) => (joined.set(change, offset), offset + change.length), 0);
    return joined;
  }

  save(): Uint8Array {
    return A.save(this.#handle.doc());
  }

  #update(next: (doc: A.Doc<T>) => A.Doc<T>): void {
    this.#handle.update((doc) => {
      const result = next(doc);
      this.#known = A.getHeads(result);
      return result;
    });
  }
}

function build<T>(entries: Entry[]): A.Doc<T> {
  const [first] = entries;
  if (first?.isSnapshot) {
    try {
      return applyEntries(A.load<T>(first.bytes, { allowMissingChanges: true }), entries.slice(1));
    } catch {
      // It is no saved document, and is passed over below.
    }
  }
  return applyEntries(A.init<T>(), entries);
}

/** Applies all at once, which is much faster. If one of them is no change, it takes them one by one. */
function applyEntries<T>(doc: A.Doc<T>, entries: Entry[]): A.Doc<T> {
  if (entries.length === 0) return doc;
  try {
    if (!entries.some(({ isSnapshot }) => isSnapshot)) return A.applyChanges(doc, entries.flatMap(({ bytes }) => split(bytes)))[0];
  } catch {
    // Nothing has been applied.
  }
  return entries.reduce((soFar, { isSnapshot, bytes }) => {
    try {
      return isSnapshot ? A.loadIncremental(soFar, bytes) : A.applyChanges(soFar, split(bytes))[0];
    } catch {
      return soFar; // It is no change, here or on any other device.
    }
  }, doc);
}

/** Cuts changes apart. Each has nine bytes, and then the length of the rest in LEB128. */
function split(bytes: Uint8Array): Uint8Array[] {
  const changes = [];
  for (let start = 0; start < bytes.length; ) {
    let [at, size] = [start + 9, 0];
    for (let scale = 1, byte = 0x80; byte >= 0x80 && scale < 2 ** 35; scale *= 0x80) {
      byte = bytes[at++] ?? 0;
      size += (byte & 0x7f) * scale;
    }
    changes.push(bytes.subarray(start, (start = at + size)));
  }
  return changes;
}
