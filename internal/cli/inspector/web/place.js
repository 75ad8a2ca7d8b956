// Where the user is. It all lives in the address, so Back and links work.

const start = {
  /** The view: "" for the graph, "access" or "ops". */
  tab: "",
  /** The agent in the middle, or "" for everything. */
  focus: "",
  /** The other end of the routes that are explained. */
  why: "",
  /** The op whose details are open. */
  op: "",
  /** The number of ops to answer from, or "" for all of them, live. */
  at: "",
  side: "",
  offset: "",
  log: "",
  /** The op around which the log is drawn. */
  around: "",
};

/** @typedef {typeof start} Place */

/** @returns {Place} */
export function here() {
  const given = new URLSearchParams(location.hash.slice(1));
  const place = { ...start };
  for (const key of /** @type {(keyof Place)[]} */ (Object.keys(start))) place[key] = given.get(key) ?? "";
  return place;
}

/**
 * The address of this place with some changes.
 * @param {Partial<Place>} changes
 */
export function near(changes) {
  return "#" + new URLSearchParams(Object.entries({ ...here(), ...changes }).filter(([, value]) => value !== ""));
}

/**
 * The address of another place at the same moment in history.
 * @param {Partial<Place>} place
 */
export function elsewhere(place) {
  return near({ ...start, at: here().at, ...place });
}

/**
 * The address of the same view of another agent.
 * @param {string} focus
 */
export function focusing(focus) {
  return elsewhere({ focus, tab: here().tab });
}
