// The searchable list of documents, groups and keys.

import { ask } from "./api.js";
import { agentLink, fill, h, icon, input, number, part } from "./dom.js";
import { focusing, near } from "./place.js";

/** @import {Agent} from "./api.js" */
/** @import {Place} from "./place.js" */

const brief = 7;
/** The kinds whose whole list is open. */
const opened = new Set();

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showSidebar({ focus, tab, at }, signal) {
  const q = input("search").value.trim();
  const { sections } = await ask("agents", { q, at }, signal);

  /** @type {(agent: Agent) => HTMLElement} */
  const entry = (agent) => h("div", { class: "entry" },
    agentLink(agent, focusing(agent.id), agent.id === focus),
    Boolean(focus) && !tab && agent.id !== focus &&
      h("a", { class: "link", href: near({ why: agent.id, op: "" }), "aria-label": `Why ${agent.name}?` }, "Why?"));

  const paint = () => fill(part("agents"),
    !q && h("a", { class: "agent", href: focusing(""), "aria-current": !focus && "true" }, icon("all"), "Everything"),
    sections.length === 0 && q && h("p", { class: "empty" }, "No name or id matches."),
    ...sections.flatMap(({ kind, total, agents }) => {
      const open = opened.has(kind) || agents.length <= brief + 1 || (q !== "" && sections.length === 1);
      const more = h("button", { class: "link" }, "Show more");
      more.addEventListener("click", () => {
        opened.add(kind);
        paint();
      });
      return [
        h("h3", {}, `${kind}s`, h("span", {}, number(total))),
        ...agents.filter((agent, i) => open || i < brief || agent.id === focus).map(entry),
        open ? total > agents.length && h("p", { class: "rest" }, "Search to find the rest.") : more,
      ];
    }));
  paint();
}
