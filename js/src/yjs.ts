import type * as Y from "yjs";
import { Awareness } from "y-protocols/awareness";
import { Binding } from "./binding.js";
import type { Document } from "./document.js";
import type { Author } from "./types.js";
import { SharedAwareness, type AwarenessOptions } from "./yjs/awareness.js";
import { YjsCrdt } from "./yjs/crdt.js";

export type { Binding, BindingEvents } from "./binding.js";

export interface YjsOptions extends AwarenessOptions {
  /** By default the provider makes its own. */
  awareness?: Awareness;
}

/**
 * Keeps a Y.Doc equal to a Kith document, and resolves once it holds all that is on this device. Whatever
 * the Y.Doc had before is written. Kith stores it too, so give it no other provider.
 */
export function bindYjs(document: Document, ydoc: Y.Doc, options: YjsOptions = {}): Promise<YjsProvider> {
  return YjsProvider.create(document, ydoc, options);
}

export class YjsProvider extends Binding {
  readonly doc: Y.Doc;
  /** For an editor's binding. Its `user` starts with this person's display name. */
  readonly awareness: Awareness;
  readonly #shared: SharedAwareness;
  readonly #ownsAwareness: boolean;

  /** @internal */
  static async create(document: Document, ydoc: Y.Doc, options: YjsOptions): Promise<YjsProvider> {
    const provider = new YjsProvider(document, ydoc, options);
    await provider.start();
    await provider.#shared.start(provider.signal);
    return provider;
  }

  private constructor(document: Document, ydoc: Y.Doc, options: YjsOptions) {
    super(document, new YjsCrdt(ydoc, () => this.readOnly));
    this.doc = ydoc;
    this.#ownsAwareness = !options.awareness;
    this.awareness = options.awareness ?? new Awareness(ydoc);
    this.#shared = new SharedAwareness(document, this.awareness, options, (thrown) => this.report(thrown));
    const destroy = (): void => {
      this.destroy().catch(() => undefined); // The failure has been reported.
    };
    ydoc.on("destroy", destroy);
    this.untilDestroyed(() => {
      ydoc.off("destroy", destroy);
    });
    this.on("reset", () => {
      this.#shared.followClientId();
    });
  }

  /** Returns who signed a client's awareness. Unlike a name inside the state, this cannot be made up. */
  authorOf(clientId: number): Author | undefined {
    return this.#shared.authorOf(clientId);
  }

  override async destroy(): Promise<void> {
    const isFirst = !this.signal.aborted;
    const stopped = super.destroy();
    const left = isFirst ? this.#shared.leave() : undefined;
    if (isFirst && this.#ownsAwareness) this.awareness.destroy();
    await Promise.all([stopped, left]);
  }
}
