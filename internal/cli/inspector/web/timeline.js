// The slider through history, and the light that shows whether the page is live.

import { ask } from "./api.js";
import { fill, h, input, number, part } from "./dom.js";
import { here, near } from "./place.js";

/** @import {Place} from "./place.js" */

/** Each stop of the slider makes the server replay history, so wait for a pause. */
const pause = 120;

const slider = input("slider");
const live = part("live");
let total = 0;
let connected = true;
let timer = 0;

/** @param {number} at */
function travel(at) {
  timer = 0;
  location.replace(near({ at: at >= total ? "" : String(Math.max(1, at)) }));
}

function paintControls() {
  const { at } = here();
  slider.max = String(total);
  if (!timer) slider.value = at || slider.max;
  slider.style.setProperty("--passed", `${total > 1 ? 100 * (slider.valueAsNumber - 1) / (total - 1) : 100}%`);
  part("earlier").toggleAttribute("disabled", slider.valueAsNumber <= 1);
  part("later").toggleAttribute("disabled", !at);
  live.textContent = !connected ? "No contact" : at ? "Back to now" : "Live";
  live.classList.toggle("lost", !connected);
  live.parentElement?.classList.toggle("past", at !== "");
}

/** @param {number | null} ops How many ops the replica holds, or null if it cannot be reached. */
export function setExtent(ops) {
  connected = ops !== null;
  total = ops ?? total;
  paintControls();
}

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
export async function showTimeline({ at }, signal) {
  paintControls();
  if (total === 0) return fill(part("moment"), "No ops yet");
  const op = await ask("moment", { at }, signal);
  const position = `Op ${number(op.number)} of ${number(Math.max(total, op.number))}`;
  slider.setAttribute("aria-valuetext", `${position}: ${op.summary}`);
  fill(part("moment"), h("b", {}, position), h("a", { href: near({ op: op.id, tab: here().tab === "ops" ? "ops" : "" }) }, op.summary), ` · ${op.time}`);
}

slider.addEventListener("input", () => {
  fill(part("moment"), h("b", {}, `Op ${number(slider.valueAsNumber)} of ${number(total)}`));
  clearTimeout(timer);
  timer = setTimeout(() => travel(slider.valueAsNumber), pause);
  paintControls();
});
part("earlier").addEventListener("click", () => travel(slider.valueAsNumber - 1));
part("later").addEventListener("click", () => travel(slider.valueAsNumber + 1));
live.addEventListener("click", () => travel(total));
