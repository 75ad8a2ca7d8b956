import { cbor, type DocHandle, type PeerId } from "@automerge/automerge-repo/slim";
import { AutomergeCrdt } from "./automerge/crdt.js";
import { Binding, readOnlyError } from "./binding.js";
import type { Document } from "./document.js";
import { hasCode } from "./errors.js";

export type { Binding, BindingEvents } from "./binding.js";

/**
 * Keeps an automerge-repo handle equal to a Kith document, and resolves once it holds all that is on this
 * device. Whatever the handle had before is written, so those who join start from `repo.create()`.
 * Kith stores and syncs it, so the repo needs no storage and no network.
 */
export function bindAutomerge<T>(document: Document, handle: DocHandle<T>): Promise<AutomergeBinding<T>> {
  return AutomergeBinding.create(document, handle);
}

/** While it is `readOnly`, the handle's `change` throws. The handle's `broadcast` goes out as presence, from the sender's device id. */
export class AutomergeBinding<T> extends Binding {
  readonly handle: DocHandle<T>;

  /** @internal */
  static async create<T>(document: Document, handle: DocHandle<T>): Promise<AutomergeBinding<T>> {
    await handle.whenReady();
    const binding = new AutomergeBinding(document, handle);
    await binding.start();
    binding.#guardChanges();
    binding.#sendBroadcasts();
    binding.#receiveBroadcasts().catch((thrown: unknown) => binding.report(thrown));
    return binding;
  }

  private constructor(document: Document, handle: DocHandle<T>) {
    super(document, new AutomergeCrdt(handle));
    this.handle = handle;
  }

  #guardChanges(): void {
    const { handle } = this;
    const guarded =
      <Args extends unknown[], Result>(method: (...args: Args) => Result) =>
      (...args: Args): Result => {
        if (this.readOnly) throw readOnlyError();
        return method(...args);
      };
    const overrides = {
      change: guarded(handle.change.bind(handle)),
      changeAt: guarded(handle.changeAt.bind(handle)),
      merge: guarded(handle.merge.bind(handle)),
      isReadOnly: () => this.readOnly,
    };
    Object.assign(handle, overrides);
    this.untilDestroyed(() => {
      for (const name of Object.keys(overrides)) Reflect.deleteProperty(handle, name);
    });
  }

  #sendBroadcasts(): void {
    let waiting = 0;
    const send = ({ data }: { data: Uint8Array }): void => {
      // Past the rate limit they would pile up, and arrive ever later.
      if (waiting >= maxWaitingBroadcasts) return;
      waiting++;
      this.document
        .announce(data)
        .catch((thrown: unknown) => hasCode(thrown, "invalid") && this.report(thrown))
        .finally(() => waiting--);
    };
    this.handle.on("ephemeral-message-outbound", send);
    this.untilDestroyed(() => this.handle.off("ephemeral-message-outbound", send));
  }

  async #receiveBroadcasts(): Promise<void> {
    const { handle } = this;
    for await (const { author, bytes } of this.document.presence({ signal: this.signal })) {
      try {
        handle.emit("ephemeral-message", { handle, senderId: author.device as PeerId, message: cbor.decode(bytes) });
      } catch {
        // It is no broadcast, or a listener has choked on it. Neither must end all presence.
      }
    }
  }
}

const maxWaitingBroadcasts = 20;
