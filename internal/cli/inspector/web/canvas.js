// The picture: one SVG from the server that can be dragged, zoomed and clicked.

import { fill, h, part } from "./dom.js";

/** Below this scale text is hard to read, so a large picture starts cropped. */
const readable = 0.62;
/** Room for the controls that float above and below the picture. */
const clearance = 44;
const dragThreshold = 4;

const canvas = part("canvas");
/** The point of the picture at the middle of the canvas, and its scale. */
const camera = { x: 0, y: 0, scale: 1 };
let size = { width: 1, height: 1 };
let shown = { subject: "", source: "" };
/** Once the user has moved the camera, a new picture of the same subject leaves it alone. */
let moved = false;
/** @type {(element: SVGElement, twice: boolean) => void} */
let onPick = () => {};

function aim() {
  const width = canvas.clientWidth / camera.scale;
  const height = canvas.clientHeight / camera.scale;
  canvas.querySelector("svg")?.setAttribute("viewBox", `${camera.x - width / 2} ${camera.y - height / 2} ${width} ${height}`);
}

/**
 * Shows all of the picture, or at the least scale the part that matters.
 * @param {number} least
 */
function frame(least) {
  const room = { width: canvas.clientWidth, height: canvas.clientHeight - 2 * clearance };
  if (room.width <= 0 || room.height <= 0) return;
  const across = room.width / size.width;
  const whole = Math.min(1.1, across, room.height / size.height);
  // What cannot fit anyway may as well be shown at a comfortable size.
  camera.scale = whole >= least ? whole : Math.max(least, Math.min(across, 0.9));

  const boxes = [".node.lit", ".node.focus", ".node.op:last-of-type", ".node"]
    .map((selector) => [...canvas.querySelectorAll(selector)])
    .find((nodes) => nodes.length > 0)
    ?.map((node) => /** @type {SVGGraphicsElement} */ (node).getBBox()) ?? [];
  /** @type {(centres: number[], extent: number, visible: number) => number} */
  const middle = (centres, extent, visible) => visible >= extent
    ? extent / 2
    : Math.max(visible / 2, Math.min(extent - visible / 2, (Math.min(...centres) + Math.max(...centres)) / 2));
  camera.x = middle(boxes.map((box) => box.x + box.width / 2), size.width, room.width / camera.scale);
  camera.y = middle(boxes.map((box) => box.y + box.height / 2), size.height, room.height / camera.scale);
  aim();
}

/**
 * Zooms about a point, given in pixels from the middle of the canvas.
 * @param {number} factor
 */
function zoom(factor, x = 0, y = 0) {
  const scale = Math.max(0.05, Math.min(3, camera.scale * factor));
  const shift = 1 - scale / camera.scale;
  camera.scale = scale;
  pan(-x * shift, -y * shift);
}

/**
 * @param {number} x
 * @param {number} y
 */
function pan(x, y) {
  camera.x = Math.max(0, Math.min(size.width, camera.x + x / camera.scale));
  camera.y = Math.max(0, Math.min(size.height, camera.y + y / camera.scale));
  moved = true;
  aim();
}

/**
 * @param {string} source The text of an SVG.
 * @param {{subject: string, explaining: boolean, pick: typeof onPick}} options
 */
export function showPicture(source, { subject, explaining, pick }) {
  onPick = pick;
  if (source === shown.source) return;
  moved &&= subject === shown.subject;
  shown = { subject, source };

  const active = canvas.querySelector(".node:focus")?.getAttribute("data-id");
  const svg = new DOMParser().parseFromString(source, "image/svg+xml").documentElement;
  size = { width: Number(svg.getAttribute("width")), height: Number(svg.getAttribute("height")) };
  svg.classList.toggle("explaining", explaining);
  fill(canvas, svg);
  for (const node of svg.querySelectorAll("g")) {
    if (!node.matches(".node")) continue;
    node.setAttribute("role", "button");
    node.tabIndex = 0;
    if (node.dataset.id === active) node.focus();
  }
  settle();
}

/** @param {string} message */
export function showNoPicture(message) {
  shown = { subject: "", source: "" };
  fill(canvas, h("p", { class: "empty" }, message));
}

function settle() {
  if (moved) aim();
  else frame(readable);
}

/** @param {Event} event */
function picked(event) {
  const element = event.target instanceof Element && event.target.closest(".node, .edge");
  return element instanceof SVGElement ? element : null;
}

/** @type {{x: number, y: number, dragging: boolean} | null} */
let press = null;
/** The first click of a double click may move what is under the pointer. */
let firstPick = /** @type {SVGElement | null} */ (null);

canvas.addEventListener("pointerdown", (event) => {
  press = { x: event.clientX, y: event.clientY, dragging: false };
});
canvas.addEventListener("pointermove", (event) => {
  if (!press || event.buttons !== 1 || !event.isPrimary) return;
  const [x, y] = [press.x - event.clientX, press.y - event.clientY];
  if (!press.dragging && Math.hypot(x, y) < dragThreshold) return;
  canvas.setPointerCapture(event.pointerId);
  press = { x: event.clientX, y: event.clientY, dragging: true };
  pan(x, y);
});
canvas.addEventListener("click", (event) => {
  const dragged = press?.dragging;
  press = null;
  if (dragged) return;
  const twice = event.detail > 1;
  if (!twice) firstPick = picked(event);
  if (firstPick) onPick(firstPick, twice);
});
canvas.addEventListener("keydown", (event) => {
  const element = picked(event);
  if (element && (event.key === "Enter" || event.key === " ")) onPick(element, event.shiftKey);
});
canvas.addEventListener("focusin", (event) => {
  const node = picked(event);
  if (!node?.matches(":focus-visible")) return;
  const [inner, outer] = [node.getBoundingClientRect(), canvas.getBoundingClientRect()];
  const x = Math.min(0, inner.left - outer.left - clearance) + Math.max(0, inner.right - outer.right + clearance);
  const y = Math.min(0, inner.top - outer.top - clearance) + Math.max(0, inner.bottom - outer.bottom + clearance);
  if (x || y) pan(x, y);
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (!event.ctrlKey && !event.metaKey) return pan(event.deltaX, event.deltaY);
  const bounds = canvas.getBoundingClientRect();
  zoom(Math.exp(-Math.max(-25, Math.min(25, event.deltaY)) / 100),
    event.clientX - bounds.left - bounds.width / 2, event.clientY - bounds.top - bounds.height / 2);
}, { passive: false });

part("zoom-in").addEventListener("click", () => zoom(1.25));
part("zoom-out").addEventListener("click", () => zoom(0.8));
part("zoom-fit").addEventListener("click", () => {
  moved = true;
  frame(0);
});
new ResizeObserver(settle).observe(canvas);
