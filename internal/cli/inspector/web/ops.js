// The view of a log of ops.

import { ask } from "./api.js";
import { showNoPicture, showPicture } from "./canvas.js";
import { fill, h, number, part, segment, turn } from "./dom.js";
import { hidePanel, inLog, showOp, showPanel, standingPills } from "./panel.js";
import { near } from "./place.js";

/** @import {History} from "./api.js" */
/** @import {Place} from "./place.js" */

/** @param {SVGElement} element */
function pick(element) {
  if (element.matches(".op")) location.hash = near({ op: element.dataset.id ?? "" });
}

/** @param {History} history */
function showFlagged({ flagged, voids, duels }) {
  showPanel("Void ops and duels", false,
    h("p", { class: "muted" }, `${number(voids)} void, ${number(duels)} in duels. The newest come first.`),
    ...flagged.map((op) => h("a", { class: "card", href: inLog(op) }, standingPills(op), h("b", {}, op.summary),
      h("p", { class: "muted" }, op.reason))));
}

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showOps({ focus, log, around, op, at }, signal) {
  const [history, open] = await Promise.all([
    ask("ops", { focus, log, around, op, at }, signal),
    op ? ask("op", { op, at }, signal) : null,
  ]);
  if (open) showOp(open);
  else if (history.flagged.length > 0) showFlagged(history);
  else hidePanel();

  const { logs, earlier, later, first, last, total } = history;
  fill(part("tools"),
    logs.length > 1 && h("nav", { class: "segments", "aria-label": "Logs" }, ...logs.map(({ name, ops }) =>
      segment(`${name} · ${number(ops)}`, near({ log: name, around: "", op: "" }), name === (log || "auth")))),
    Boolean(earlier || later) && h("nav", { class: "segments", "aria-label": "Pages" },
      turn("‹ Earlier", earlier && near({ around: earlier })),
      turn("Later ›", later && near({ around: later }))));
  if (total === 0) {
    fill(part("caption"));
    return showNoPicture("There are no ops here.");
  }
  fill(part("caption"), `Ops ${number(first)} to ${number(last)} of ${number(total)}. Arrows lead to later ops. Click one to see why it stands or is void.`);
  showPicture(history.svg, { subject: `ops ${focus} ${log} ${around}`, explaining: false, pick });
}
