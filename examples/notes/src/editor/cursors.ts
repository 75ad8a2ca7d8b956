import type { Author, Member } from "@kith/kith";
import type { YjsProvider } from "@kith/kith/yjs";
import { removeAwarenessStates } from "y-protocols/awareness";
import * as Y from "yjs";
import { colourOf } from "../ui/avatar.js";

type State = Record<string, unknown>;

/** Any reader can send any state. So only the cursor's place is taken from it, and the name and colour come from who signed it. */
export function labelCursor(ydoc: Y.Doc, { cursor }: State, { id, name }: Author): State {
  // The editor redraws a label only when its colour changes, so one whose name has yet to arrive is grey.
  const color = name ? colourOf(id) : "grey";
  return {
    cursor: isCursor(ydoc, cursor) ? cursor : null,
    user: { name: name || "Somebody", color, colorLight: `color-mix(in srgb, ${color} 22%, transparent)` },
  };
}

/** The cursor of somebody who has been removed would otherwise stay until it timed out. */
export function dropCursorsOutside(members: Member[], provider: YjsProvider): void {
  const hasGone = (author?: Author) => author && !members.some(({ id }) => id === author.id);
  const clients = [...provider.awareness.getStates().keys()].filter((client) => hasGone(provider.authorOf(client)));
  removeAwarenessStates(provider.awareness, clients, provider);
}

function isCursor(ydoc: Y.Doc, cursor: unknown): boolean {
  try {
    const { anchor, head } = cursor as Record<"anchor" | "head", Y.RelativePosition>;
    return [anchor, head].every((position) => Number.isInteger(Y.createAbsolutePositionFromRelativePosition(position, ydoc)?.index ?? 0));
  } catch {
    return false;
  }
}
