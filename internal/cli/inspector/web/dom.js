// Builders of elements. Strings only ever become text nodes, never markup.

/** @import {Agent} from "./api.js" */
/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @param {string} tag
 * @param {Record<string, string | false>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) element.setAttribute(name, value);
  }
  fill(element, ...children);
  return element;
}

/**
 * Replaces the children of an element. A link that had the keyboard's focus
 * passes it on to its replacement.
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  const active = element.contains(document.activeElement) ? document.activeElement : null;
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  if (active) [...element.querySelectorAll("a")].find((link) => link.textContent === active.textContent)?.focus();
}

/** @param {string} id */
export function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function input(id) {
  return /** @type {HTMLInputElement} */ (part(id));
}

export const svgNamespace = "http://www.w3.org/2000/svg";

/** @param {string} kind */
export function icon(kind) {
  const svg = document.createElementNS(svgNamespace, "svg");
  svg.classList.add("icon");
  svg.appendChild(document.createElementNS(svgNamespace, "use")).setAttribute("href", `#icon-${kind}`);
  return svg;
}

/**
 * @param {Agent} agent
 * @param {string} href
 * @param {boolean} [current]
 */
export function agentLink(agent, href, current = false) {
  return h("a", { class: "agent", href, title: `${agent.name}\n${agent.id}`, "aria-current": current && "true" },
    icon(agent.kind), h("bdi", {}, agent.name));
}

/**
 * The class that colours a set of rights by the strongest of them.
 * @param {string} rights
 */
export function tone(rights) {
  return "tone-" + (["manage", "write", "read", "pull"].find((right) => rights.includes(right)) ?? "void");
}

/** @param {string} rights */
export function rightsPill(rights) {
  return h("span", { class: `pill ${tone(rights)}` }, rights);
}

/**
 * One choice of a row of them.
 * @param {string} label
 * @param {string} href
 * @param {boolean} current
 */
export function segment(label, href, current) {
  return h("a", { href, "aria-current": current && "true" }, label);
}

/**
 * A step to another page of something, greyed out if there is none.
 * @param {string} label
 * @param {string | undefined | false} href
 */
export function turn(label, href) {
  return href ? h("a", { href }, label) : h("button", { disabled: "" }, label);
}

/** @param {number} n */
export function number(n) {
  return n.toLocaleString("en");
}
