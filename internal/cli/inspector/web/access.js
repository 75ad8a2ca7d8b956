// The table of who holds what.

import { ask } from "./api.js";
import { agentLink, fill, h, input, number, part, rightsPill, segment, turn } from "./dom.js";
import { hidePanel } from "./panel.js";
import { elsewhere, focusing, near } from "./place.js";

/** @import {Holding} from "./api.js" */
/** @import {Place} from "./place.js" */

let shown = { focus: "", offset: 0 };

/** @param {Holding} holding */
function row({ target, agent, granted, accepted, direct, conditional }) {
  return h("tr", {},
    h("td", {}, agentLink(agent, focusing(agent.id))),
    h("td", { class: "muted" }, rightsPill(granted), conditional && " under conditions", accepted !== granted && ` accepts ${accepted}`),
    h("td", {}, agentLink(target, focusing(target.id))),
    h("td", { class: "muted" }, direct ? "directly" : "through a group"),
    h("td", {}, h("a", { class: "link", href: elsewhere({ focus: target.id, why: agent.id }) }, "Why?")));
}

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showAccess(place, signal) {
  const { focus, at } = place;
  const filter = input("filter");
  if (focus !== shown.focus) filter.value = "";
  const { side, offset, page, total, rows } = await ask("access", { focus, at, side: place.side, offset: place.offset, q: filter.value }, signal);
  if (focus !== shown.focus || offset !== shown.offset) part("rows").scrollTop = 0;
  shown = { focus, offset };
  hidePanel();

  fill(part("sides"),
    focus && segment("Who has access", near({ side: "members", offset: "" }), side === "members"),
    focus && segment("What it can reach", near({ side: "reach", offset: "" }), side === "reach"));
  fill(part("pages"),
    total > page ? `${number(offset + 1)} to ${number(offset + rows.length)} of ${number(total)}` : `${number(total)} in all`,
    total > page && h("nav", { class: "segments", "aria-label": "Pages" },
      turn("Previous", offset > 0 && near({ offset: String(Math.max(0, offset - page)) })),
      turn("Next", offset + page < total && near({ offset: String(offset + page) }))));
  fill(part("rows"), total === 0
    ? h("p", { class: "empty" }, filter.value ? "Nothing matches the filter." : "No rights are held here.")
    : h("table", {},
      h("thead", {}, h("tr", {}, ...["Agent", "Holds", "On", "How", ""].map((title) => h("th", { scope: "col" }, title)))),
      h("tbody", {}, ...rows.map(row))));
}
