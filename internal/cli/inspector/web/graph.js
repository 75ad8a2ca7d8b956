// The view of the authority graph.

import { ask } from "./api.js";
import { showNoPicture, showPicture } from "./canvas.js";
import { fill, h, number, part } from "./dom.js";
import { hidePanel, showOp, showWhy } from "./panel.js";
import { elsewhere, here, near } from "./place.js";

/** @import {Place} from "./place.js" */

/**
 * @param {SVGElement} element
 * @param {boolean} twice
 */
function pick(element, twice) {
  const { id = "", grant } = element.dataset;
  const { focus } = here();
  if (element.matches(".edge")) {
    if (grant) location.hash = near({ op: grant });
  } else if (element.matches(".fold")) {
    // A fold's id is its side and the agent that it hangs from.
    const [side = "", owner = ""] = id.split(" ");
    location.hash = elsewhere({ tab: "access", focus: owner, side });
  } else if (twice || !focus) {
    location.hash = elsewhere({ focus: id });
  } else {
    location.hash = near({ why: id === focus ? "" : id, op: "" });
  }
}

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showGraph({ focus, why, op, at }, signal) {
  const [graph, open] = await Promise.all([
    ask("graph", { focus, why, at }, signal),
    op ? ask("op", { op, at }, signal) : null,
  ]);
  if (open) showOp(open);
  else if (graph.why) showWhy(graph.why);
  else hidePanel();

  fill(part("tools"));
  if (graph.nodes === 0) {
    fill(part("caption"));
    return showNoPicture("This replica holds no groups yet.");
  }
  fill(part("caption"),
    focus ? "Click an agent to see why it has access. Double-click to focus on it." : "Click an agent to focus on it.",
    graph.omitted > 0 && " ",
    graph.omitted > 0 && h("a", { class: "link", href: elsewhere({ tab: "access", focus }) }, `${number(graph.omitted)} more in the table`),
    graph.omitted_edges > 0 && ` ${number(graph.omitted_edges)} more grants between these agents are not drawn.`);
  showPicture(graph.svg, { subject: `graph ${focus}`, explaining: graph.why !== null, pick });
}
