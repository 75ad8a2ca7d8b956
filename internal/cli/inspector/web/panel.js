// The panel beside the picture: why an agent holds what it does, or one op.

import { agentLink, fill, h, part, rightsPill, tone } from "./dom.js";
import { elsewhere, near } from "./place.js";

/** @import {Field, Op, Repair, Route, Why} from "./api.js" */
/** @import {Child} from "./dom.js" */

/**
 * @param {string} title
 * @param {string | false} close The address without this panel, if it can be closed.
 * @param {Child[]} content
 */
export function showPanel(title, close, ...content) {
  const top = h("div", { class: "top" }, h("h3", {}, title), close && h("a", { href: close, "aria-label": "Close" }, "×"));
  fill(part("panel"), top, ...content);
  part("panel").hidden = false;
}

export function hidePanel() {
  part("panel").hidden = true;
}

/** @param {Repair} repair */
function repairAdvice({ text, command }) {
  // Each word is a box, so that no line breaks inside a flag.
  const words = command.split(/( )/).map((word) => (word === " " ? word : h("span", {}, word)));
  return h("p", { class: "muted" }, text, h("code", { class: "command" }, ...words));
}

/** @param {Why} why */
export function showWhy({ target, agent, rights, conditional, routes, notes, repairs }) {
  /** @type {(route: Route) => HTMLElement} */
  const card = (route) => h("div", { class: route.rights === "none" ? "card broken" : "card" },
    h("h3", {}, route.length === 1 ? "Directly" : `In ${route.length} steps`, rightsPill(route.rights)),
    h("div", {}, agentLink(target, elsewhere({ focus: target.id })), ...route.steps.flatMap((step) => [
      h("a", { class: `step ${tone(step.rights)}`, href: near({ op: step.grant }) }, step.text,
        ...(step.notes ?? []).map((note) => h("p", { class: step.rights === "none" && "trouble" }, note))),
      agentLink(step.to, elsewhere({ focus: step.to.id })),
    ])),
    route.length > route.steps.length && h("p", { class: "muted" }, "kith why lists the other steps."));

  showPanel("Why", near({ why: "" }),
    h("h2", {}, h("bdi", {}, agent.name), " holds ", rights === "none" ? "nothing" : rightsPill(rights),
      " on ", h("bdi", {}, target.name), conditional && " under conditions"),
    ...routes.map(card),
    ...notes.map((note) => h("p", { class: "muted" }, note)),
    ...repairs.map(repairAdvice));
}

/** @param {Op} op */
export function standingPills(op) {
  return h("p", {},
    h("span", { class: op.void ? "pill tone-void" : "pill tone-read" }, op.void ? "void" : "stands"),
    op.duel && " ", op.duel && h("span", { class: "pill tone-duel" }, "duel"));
}

/**
 * The address of an op in its log.
 * @param {Op} op
 */
export function inLog(op) {
  return elsewhere({ tab: "ops", focus: op.group.id, log: op.log, op: op.id, around: op.id });
}

/** @param {Field} field */
function fieldValue({ text = "", agent, op }) {
  if (agent) return agentLink(agent, elsewhere({ focus: agent.id }));
  return op ? h("a", { class: "link", href: near({ op }) }, text) : text;
}

/** @param {Op} op */
export function showOp(op) {
  showPanel("Op", near({ op: "" }),
    h("h2", {}, op.summary),
    standingPills(op),
    op.reason && h("p", {}, op.reason),
    ...op.repairs.map(repairAdvice),
    h("dl", {}, ...op.fields.flatMap((field) => [h("dt", {}, field.label), h("dd", {}, fieldValue(field))])),
    h("code", { class: "command" }, op.id),
    h("a", { class: "link", href: inLog(op) }, "Show it in its log"),
    h("a", { class: "link", href: near({ at: String(op.number) }) }, "Go back to when it arrived"));
}
