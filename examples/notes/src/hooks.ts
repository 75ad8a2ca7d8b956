import { KithError, type Kith } from "@kith/kith";
import { useEffect, useRef, useState } from "preact/hooks";

/**
 * Loads something, and loads it again whenever titles, members or requests may have changed.
 * It keeps its first `load`, so give the component a `key` that changes with what it shows.
 */
export function useLive<Value>(me: Kith, load: () => Promise<Value>): { value?: Value; error?: unknown } {
  const [result, setResult] = useState<{ value?: Value; error?: unknown }>({});
  useEffect(() => {
    let latest = 0;
    const refresh = async () => {
      const turn = ++latest;
      const next = await load().then((value) => ({ value }), (error: unknown) => ({ error }));
      // When another tab takes the engine over, a change follows, and what is shown can stay until then.
      const wasInterrupted = "error" in next && next.error instanceof KithError && next.error.code === "interrupted";
      if (turn === latest && !wasInterrupted) setResult(next);
    };
    void refresh();
    return me.on("change", () => void refresh());
  }, [me]);
  return result;
}

export interface Action {
  /** Does some work, unless other work is under way. */
  run: (work: () => Promise<unknown>) => void;
  busy: boolean;
  /** Why the last work failed. */
  error: unknown;
}

/** Buttons show `busy` and are not disabled by it, since a disabled button loses the keyboard's focus. */
export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error: unknown }>({ busy: false, error: undefined });
  const isRunning = useRef(false);
  const run = (work: () => Promise<unknown>) => {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ busy: true, error: undefined });
    const finish = (error?: unknown) => {
      isRunning.current = false;
      setState({ busy: false, error });
    };
    work().then(() => finish(), finish);
  };
  return { ...state, run };
}
