// Paints the page from the address, again whenever that or the replica changes.

import { showAccess } from "./access.js";
import { ask, newest } from "./api.js";
import { fill, h, input, part, segment } from "./dom.js";
import { showGraph } from "./graph.js";
import { showOps } from "./ops.js";
import { elsewhere, here, near } from "./place.js";
import { showSidebar } from "./sidebar.js";
import { setExtent, showTimeline } from "./timeline.js";

/** @import {Place} from "./place.js" */

/** The least time between repaints of a busy replica, and between tries to reach a lost one. */
const [rest, retry] = [250, 2000];

const views = [
  { tab: "", label: "Graph", section: "picture", show: showGraph },
  { tab: "access", label: "Access", section: "access", show: showAccess },
  { tab: "ops", label: "Ops", section: "picture", show: showOps },
];

/**
 * @param {Place} place
 * @param {AbortSignal} signal
 */
async function showHeading({ focus, at }, signal) {
  const agent = await ask("agent", { focus, at }, signal);
  fill(part("heading"), h("h1", {}, h("bdi", {}, agent.name)), h("p", { class: "muted" }, agent.detail, agent.id && h("code", {}, agent.id)));
  document.title = `${agent.name} · Kith`;
}

/** @param {unknown} error */
function report(error) {
  // A request that cannot be sent fails with a TypeError.
  part("problem").textContent = error instanceof TypeError ? "The inspector does not answer. Is kith ui still running?"
    : error instanceof Error ? error.message : "";
  part("problem").hidden = error === null;
}

const nextSignal = newest();

async function paint() {
  const place = here();
  const signal = nextSignal();
  const view = views.find(({ tab }) => tab === place.tab) ?? views[0];
  fill(part("tabs"), ...views.map(({ tab, label }) => segment(label, elsewhere({ tab, focus: place.focus }), tab === view.tab)));
  for (const { section } of views) part(section).hidden = section !== view.section;

  document.body.ariaBusy = "true";
  const results = await Promise.allSettled([showHeading, showSidebar, showTimeline, view.show].map((show) => show(place, signal)));
  if (signal.aborted) return;
  report(results.find((result) => result.status === "rejected")?.reason ?? null);
  document.body.ariaBusy = "false";
}

/** The server holds each request for its state until that has changed. */
async function follow() {
  for (let version = ""; ;) {
    let wait = rest;
    try {
      const state = await ask("state", { version });
      setExtent(state.ops);
      if (state.version !== version) await paint();
      version = state.version;
    } catch (error) {
      setExtent(null);
      report(error);
      [version, wait] = ["", retry];
    }
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}

addEventListener("hashchange", paint);
input("search").addEventListener("input", paint);
input("search").addEventListener("keydown", async (event) => {
  if (event.key !== "Enter") return;
  await paint();
  const found = [...part("agents").querySelectorAll(".entry")].map((entry) => entry.querySelector("a"));
  const typed = input("search").value.trim().toLowerCase();
  (found.find((link) => link?.textContent?.toLowerCase() === typed) ?? found[0])?.click();
});
input("filter").addEventListener("input", () => {
  history.replaceState(null, "", near({ offset: "" }));
  paint();
});
addEventListener("keydown", (event) => {
  if (event.target instanceof HTMLInputElement && event.target.type === "search") return;
  if (event.key === "/") {
    event.preventDefault();
    input("search").select();
    input("search").focus();
  } else if (event.key === "Escape") {
    location.hash = near(here().op ? { op: "" } : { why: "" });
  }
});
follow();
