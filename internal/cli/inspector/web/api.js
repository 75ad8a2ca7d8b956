// The answers of the server, and the one way to ask for them.

/**
 * @typedef {{id: string, name: string, kind: "document" | "group" | "key", detail?: string}} Agent
 * @typedef {{ops: number, version: string}} State
 * @typedef {{sections: {kind: string, total: number, agents: Agent[]}[]}} Found
 * @typedef {{text: string, command: string}} Repair
 * @typedef {{label: string, text?: string, agent?: Agent, op?: string}} Field
 * @typedef {{id: string, number: number, group: Agent, log: string, summary: string, time: string,
 *   void: boolean, duel: boolean, reason: string, repairs: Repair[], fields: Field[]}} Op
 * @typedef {{to: Agent, grant: string, rights: string, text: string, notes?: string[]}} Step
 * @typedef {{rights: string, length: number, steps: Step[]}} Route
 * @typedef {{target: Agent, agent: Agent, rights: string, conditional: boolean,
 *   routes: Route[], notes: string[], repairs: Repair[]}} Why
 * @typedef {{svg: string, nodes: number, omitted: number, omitted_edges: number, why: Why | null}} Authority
 * @typedef {{svg: string, first: number, last: number, total: number, earlier?: string, later?: string,
 *   logs: {name: string, ops: number}[], flagged: Op[], voids: number, duels: number}} History
 * @typedef {{target: Agent, agent: Agent, granted: string, accepted: string, direct: boolean, conditional: boolean}} Holding
 * @typedef {{side: string, offset: number, page: number, total: number, rows: Holding[]}} Access
 * @typedef {{state: State, agents: Found, agent: Agent, op: Op | null, moment: Op, graph: Authority,
 *   ops: History, access: Access}} Answers
 */

/**
 * Addresses are relative, so each one carries the token in the page's path.
 * @template {keyof Answers} Name
 * @param {Name} name
 * @param {Record<string, string>} parameters
 * @param {AbortSignal} [signal]
 * @returns {Promise<Answers[Name]>}
 */
export async function ask(name, parameters, signal) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== ""));
  const response = await fetch(`api/${name}?${query}`, { signal: signal ?? null });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/**
 * Returns a source of signals, each of which aborts the one before, so that a
 * slow answer never paints over a newer one.
 */
export function newest() {
  let controller = new AbortController();
  return () => {
    controller.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
