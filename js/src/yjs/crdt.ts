import * as Y from "yjs";
import type { Crdt } from "../binding.js";
import type { Entry } from "../types.js";

/** Merging takes time with the square of the number of updates, so many are merged in rounds. */
const updatesPerMerge = 32;

/** An entry is an update. A snapshot is one too, in Yjs's second format, which is smaller for a whole document. */
export class YjsCrdt implements Crdt {
  readonly #doc: Y.Doc;
  readonly #isReadOnly: () => boolean;
  #changed?: (change: Uint8Array) => void;
  #applying = false;

  constructor(doc: Y.Doc, isReadOnly: () => boolean) {
    this.#doc = doc;
    this.#isReadOnly = isReadOnly;
  }

  readonly #onUpdate = (update: Uint8Array, origin: unknown): void => {
    // After an update, Yjs deletes formatting that has no effect. That is no edit of a reader's.
    const isTidying = this.#applying && this.#isReadOnly() && Y.decodeUpdate(update).structs.length === 0;
    if (origin !== this && !isTidying) this.#changed?.(update);
  };

  observe(changed: (change: Uint8Array) => void): void {
    this.#changed = changed;
    this.#doc.on("update", this.#onUpdate);
  }

  release(): void {
    this.#doc.off("update", this.#onUpdate);
  }

  load(entries: Entry[]): Uint8Array | undefined {
    const { clientID, store } = this.#doc;
    const wasEmpty = store.clients.size === 0;
    this.apply(entries);
    // The app's observers may have made changes just now.
    if (wasEmpty && !store.clients.has(clientID)) return undefined;
    const stored = this.#build(entries);
    return this.#equals(stored) ? undefined : Y.encodeStateAsUpdate(this.#doc, Y.encodeStateVector(stored));
  }

  apply(entries: Entry[]): void {
    this.#applying = true;
    try {
      applyEntries(this.#doc, entries, this);
    } finally {
      this.#applying = false;
    }
  }

  replace(entries: Entry[]): boolean {
    const wasEmpty = this.#doc.store.clients.size === 0;
    // Updates that wait for others may be void too. Those that are not come again.
    this.#doc.store.pendingStructs = this.#doc.store.pendingDs = null;
    this.apply(entries);
    if (wasEmpty || this.#equals(this.#build(entries))) return false;
    this.#empty();
    this.apply(entries);
    return true;
  }

  join(changes: Uint8Array[]): Uint8Array {
    if (changes.length <= updatesPerMerge) return Y.mergeUpdates(changes);
    const merged = [];
    for (let i = 0; i < changes.length; i += updatesPerMerge) merged.push(Y.mergeUpdates(changes.slice(i, i + updatesPerMerge)));
    return this.join(merged);
  }

  save(): Uint8Array {
    return Y.encodeStateAsUpdateV2(this.#doc);
  }

  #build(entries: Entry[]): Y.Doc {
    const doc = new Y.Doc();
    applyEntries(doc, entries, this);
    return doc;
  }

  #equals(other: Y.Doc): boolean {
    return Y.equalSnapshots(Y.snapshot(this.#doc), Y.snapshot(other));
  }

  /**
   * Makes the document as new, but keeps its top-level types, since editors are bound to those. Yjs has
   * no call for this. Observers see all the content deleted, and then the document forgets that it ever had any.
   */
  #empty(): void {
    const doc = this.#doc;
    const fresh = new Y.Doc();
    // Nobody must pass this deletion on as an update.
    const observers = doc._observers;
    doc._observers = new Map([...observers].filter(([name]) => name !== "update" && name !== "updateV2"));
    try {
      const deleteAll = (transaction: Y.Transaction): void => {
        for (const type of doc.share.values()) {
          for (let item = type._start; item; item = item.right) item.delete(transaction);
          for (const item of type._map.values()) item.delete(transaction);
        }
      };
      Y.transact(doc, deleteAll, this, false);
    } finally {
      doc._observers = observers;
      for (const type of doc.share.values()) {
        [type._start, type._map, type._length] = [null, new Map<string, Y.Item>(), 0];
        type._searchMarker &&= [];
      }
      // This client's own changes may be among those taken out, and their numbers must not be used again.
      [doc.store, doc.clientID] = [fresh.store, fresh.clientID];
    }
  }
}

function applyEntries(doc: Y.Doc, entries: Entry[], origin: unknown): void {
  const applyAll = (): void => {
    for (const { isSnapshot, bytes } of entries) {
      try {
        (isSnapshot ? Y.applyUpdateV2 : Y.applyUpdate)(doc, bytes);
      } catch {
        // It is no update, here or on any other device.
      }
    }
  };
  Y.transact(doc, applyAll, origin, false);
}
