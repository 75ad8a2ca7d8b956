import type { Document } from "./document.js";
import { Emitter } from "./emitter.js";
import { errorFrom, failureFrom, hasCode, type KithError } from "./errors.js";
import type { Entry } from "./types.js";

export interface BindingEvents {
  /** The right to write was lost or gained. Lock or unlock the editor. */
  readOnly: [readOnly: boolean];
  /** There are changes that are not yet durable on this device, or no longer are. */
  pending: [pending: boolean];
  /** Changes were taken out, since they turned void or could not be written. A history of undo steps is out of date. */
  reset: [];
  /** A change was refused or could not be stored yet, or the document was deleted. The binding goes on. */
  error: [error: KithError];
}

/** What a binding needs of a CRDT's live document. Entries that are not the CRDT's are passed over. */
export interface Crdt {
  /** Starts to report the app's changes. */
  observe(changed: (change: Uint8Array) => void): void;
  /** Takes in all of a document's entries, and returns what the live document had besides, if anything. */
  load(entries: Entry[]): Uint8Array | undefined;
  apply(entries: Entry[]): void;
  /** Makes the live document hold these entries and nothing else, and reports whether that took anything out. */
  replace(entries: Entry[]): boolean;
  /** Joins some of the app's changes into one. */
  join(changes: Uint8Array[]): Uint8Array;
  save(): Uint8Array;
  release(): void;
}

/** How many milliseconds to wait before a write, or a rebuilding, is tried again. */
const retryPause = 500;

/**
 * Keeps a CRDT's document equal to a Kith document's entries.
 *
 * A CRDT cannot take a change out. So when one turns void, the binding reads the document afresh and
 * rebuilds from that. The engine keeps delivering a void entry that a standing one builds on, so nothing is left stuck.
 */
export abstract class Binding extends Emitter<BindingEvents> {
  readonly document: Document;
  /** @internal */
  protected readonly signal: AbortSignal;

  readonly #crdt: Crdt;
  readonly #stop = new AbortController();
  /** Ends the present reading of the document, so that the next begins. */
  #reading = new AbortController();
  #readOnly = true;
  #isDeleted = false;
  /** The live document may hold changes that no longer count. */
  #needsRebuilding = false;
  #editedWhileReading = false;

  /** The app's changes that are not durable yet, and the work of writing them. */
  #queue: Uint8Array[] = [];
  #writing?: Promise<void>;
  #failure?: KithError;
  /** The writes that have yet to come back as entries. A snapshot must not be ahead of those. */
  #unechoed: Uint8Array[] = [];
  /** The newest entries that were applied since the last write, which the next builds on. */
  readonly #unnamed = new Set<string>();

  /** @internal */
  protected constructor(document: Document, crdt: Crdt) {
    super();
    this.document = document;
    this.signal = this.#stop.signal;
    this.#crdt = crdt;
  }

  /** True while this device may not write. Changes made meanwhile are taken out again. */
  get readOnly(): boolean {
    return this.#readOnly;
  }

  /** True while some change is not yet durable on this device. */
  get pending(): boolean {
    return this.#queue.length > 0;
  }

  /** Resolves once all changes so far are durable on this device, and rejects if they cannot be made so for now. */
  async flush(): Promise<void> {
    this.#write();
    await this.#writing;
    if (this.#failure) throw this.#failure;
  }

  /** Resolves once a node has stored all changes so far. */
  async synced(options?: { signal?: AbortSignal }): Promise<void> {
    await this.flush();
    await this.document.synced(options);
  }

  /** Stops, once the changes so far are durable. The CRDT's document stays as it is. */
  async destroy(): Promise<void> {
    this.#crdt.release();
    this.#stop.abort();
    this.#reading.abort();
    try {
      if (this.pending) await this.flush();
    } finally {
      this.document.session.bindings.delete(this);
    }
  }

  /** @internal */
  get written(): Promise<void> | undefined {
    return this.#writing;
  }

  /**
   * Resolves once the live document holds all that is on this device.
   * @internal
   */
  protected async start(): Promise<void> {
    const { session } = this.document;
    session.bindings.add(this);
    try {
      this.#readOnly = !(await this.document.can("write"));
      this.untilDestroyed(session.on("change", () => void this.#checkRights()));
      await new Promise<void>((loaded, failed) => {
        this.#keepReading(loaded).catch(failed);
      });
    } catch (thrown) {
      await this.destroy();
      throw thrown;
    }
  }

  /** @internal */
  protected untilDestroyed(release: () => void): void {
    this.signal.addEventListener("abort", release);
  }

  /** @internal */
  protected report(thrown: unknown): KithError {
    const error = errorFrom(failureFrom(thrown));
    this.emit("error", error);
    return error;
  }

  async #checkRights(): Promise<void> {
    // An interruption is followed by a change, which asks again.
    const writable = await this.document.can("write").catch((thrown: unknown) => hasCode(thrown, "interrupted") && !this.#readOnly);
    if (!this.signal.aborted && !this.#isDeleted) this.#setReadOnly(!writable);
  }

  #setReadOnly(readOnly: boolean): void {
    if (readOnly === this.#readOnly) return;
    this.#readOnly = readOnly;
    if (readOnly) this.#rebuild();
    this.emit("readOnly", readOnly);
  }

  #rebuild(): void {
    this.#needsRebuilding = true;
    this.#reading.abort();
  }

  async #keepReading(loaded: () => void): Promise<void> {
    const { session } = this.document;
    let isLoaded = false;
    while (!this.signal.aborted && !session.connection.ended) {
      try {
        await this.#read((entries) => {
          if (isLoaded) this.#catchUp(entries);
          else this.#load(entries);
          isLoaded = true;
          loaded();
        });
      } catch (thrown) {
        if (!(isLoaded as boolean)) throw thrown;
        if (!this.#isDeleted) this.report(thrown);
        this.#isDeleted = hasCode(thrown, "deleted");
        if (this.#isDeleted) this.#setReadOnly(true);
        await new Promise((resolve) => setTimeout(resolve, retryPause));
      }
    }
    if (!(isLoaded as boolean)) throw session.connection.ended ?? errorFrom({ code: "closed", message: "the binding has been destroyed" });
    if (!this.signal.aborted) this.#setReadOnly(true);
  }

  /** Reads the document from its start, and then follows it until it must be read afresh. */
  async #read(caughtUp: (entries: Entry[]) => void): Promise<void> {
    await this.#writing;
    const { signal } = (this.#reading = new AbortController());
    if (this.signal.aborted) return;
    this.#editedWhileReading = this.pending;
    this.#unechoed = [];
    let first: Entry[] | undefined = [];
    const runs = this.document.runs("follow", {
      signal,
      state: () => (first || this.#needsRebuilding || this.pending || this.#unechoed.length > 0 ? undefined : this.#crdt.save()),
      onCaughtUp: () => {
        const entries = first ?? [];
        first = undefined;
        caughtUp(entries);
      },
    });
    for await (const entries of runs) {
      if (signal.aborted) return;
      const isUndoing = entries.some(({ notice }) => notice === "voided" || (notice === "snapshot" && first?.length !== 0));
      if (isUndoing) this.#rebuild();
      else if (first as Entry[] | undefined) first = first.concat(entries);
      else this.#apply(entries);
    }
  }

  #load(entries: Entry[]): void {
    this.#noteApplied(entries);
    const own = this.#readOnly ? void this.#crdt.replace(entries) : this.#crdt.load(entries);
    this.#needsRebuilding = false;
    if (own) this.#changed(own);
    this.#crdt.observe((change) => {
      this.#changed(change);
    });
  }

  #catchUp(entries: Entry[]): void {
    if (this.#isDeleted) {
      this.#isDeleted = false;
      void this.#checkRights();
    }
    if (this.#editedWhileReading) {
      // These entries lack the latest edit, and whatever void ones it has just come to build on.
      this.#apply(entries);
      const reading = this.#reading;
      setTimeout(() => {
        reading.abort();
      }, retryPause);
      return;
    }
    this.#needsRebuilding = false;
    this.#unnamed.clear();
    this.#noteApplied(entries);
    if (this.#crdt.replace(entries)) this.emit("reset");
  }

  #apply(entries: Entry[]): void {
    this.#noteApplied(entries);
    const others = entries.filter(({ bytes }) => {
      const [next] = this.#unechoed;
      return !(next && areEqual(next, bytes) && this.#unechoed.shift());
    });
    if (others.length > 0) this.#crdt.apply(others);
  }

  #noteApplied(entries: Entry[]): void {
    for (const { id, parents } of entries) {
      for (const parent of parents) this.#unnamed.delete(parent);
      this.#unnamed.add(id);
    }
  }

  #changed(change: Uint8Array): void {
    if (this.#readOnly) {
      this.#rebuild();
      this.report(readOnlyError());
      return;
    }
    this.#editedWhileReading = true;
    if (this.#queue.push(change) === 1) this.emit("pending", true);
    this.#write();
  }

  #write(): void {
    if (this.pending) this.#writing ??= this.#writeQueue();
  }

  /** The changes that come while one write is under way go together in the next. */
  async #writeQueue(): Promise<void> {
    await Promise.resolve(); // So do those of one turn of the event loop.
    this.#failure = undefined;
    while (this.pending && !(this.#failure as KithError | undefined)) {
      const [count, buildsOn, change] = [this.#queue.length, [...this.#unnamed], this.#crdt.join(this.#queue)];
      this.#unechoed.push(change);
      try {
        await this.document.write(change, { buildsOn });
        this.#queue.splice(0, count);
        for (const id of buildsOn) this.#unnamed.delete(id);
      } catch (thrown) {
        this.#unechoed = this.#unechoed.filter((other) => other !== change);
        // It does no harm to write a CRDT's change twice.
        if (!hasCode(thrown, "interrupted")) this.#writeFailed(thrown);
      }
    }
    this.#writing = undefined;
    if (!this.pending) this.emit("pending", false);
  }

  #writeFailed(thrown: unknown): void {
    this.#failure = this.report(thrown);
    if (hasCode(thrown, "denied", "deleted")) {
      this.#queue = [];
      this.#setReadOnly(true);
      this.#rebuild();
    } else if (!this.signal.aborted && !this.document.session.connection.ended) {
      setTimeout(() => {
        this.#write();
      }, retryPause);
    }
  }
}

export function readOnlyError(): KithError {
  return errorFrom({ code: "denied", message: "this document is read-only here", hint: "lock the editor while the binding is readOnly" });
}

function areEqual(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i]);
}
