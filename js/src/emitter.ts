type Listener<Args extends unknown[]> = (...args: Args) => void;

/** Events with typed arguments, the same in browsers and Node.js. */
export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  readonly #listeners: { [Name in keyof Events]?: Set<Listener<Events[Name]>> } = {};

  /** Calls the listener at each such event, until the function that it returns is called. */
  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): () => void {
    const listeners = (this.#listeners[name] ??= new Set());
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  /** @internal */
  emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    for (const listener of [...(this.#listeners[name] ?? [])]) {
      try {
        listener(...args);
      } catch (thrown) {
        // The app's fault is reported as its own, and does not break off Kith's work.
        queueMicrotask(() => {
          throw thrown;
        });
      }
    }
  }
}
