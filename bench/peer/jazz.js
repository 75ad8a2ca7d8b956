// Times Jazz's core, cojson, with its native crypto and neither peers nor storage:
//
//   node jazz.js members COUNT   prints {"add", "remove"}
//   node jazz.js read COUNT SIZE prints {"read"}
//
// Times are in seconds. Each job is first run untimed in other nodes, so that the
// timed run meets compiled code. A wrong answer ends the process.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { LocalNode } from "cojson";
import { NapiCrypto } from "cojson/crypto/NapiCrypto";

const crypto = await NapiCrypto.create();

// A bare agent is the cheapest member that Jazz has: there is no account to load.
function newAgent() {
  const secret = crypto.newRandomAgentSecret();
  return { secret, id: crypto.getAgentID(secret) };
}

/** @typedef {ReturnType<typeof newAgent>} Agent */

/** @param {Agent} agent */
function nodeOf(agent) {
  return new LocalNode(agent.secret, crypto.newRandomSessionID(agent.id), crypto);
}

/** @param {() => void} work */
function timed(work) {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

/** Returns the messages that a peer would send for some values. @param {any[]} values */
function messagesOf(...values) {
  return values.flatMap((value) => value.core.verified.newContentSince(undefined).map(JSON.stringify));
}

/**
 * Verifies the messages in a new node, and returns the items of a stream that the agent can decrypt.
 * @param {Agent} agent @param {string[]} messages @param {any} id
 */
function loadAndRead(agent, messages, id) {
  const node = nodeOf(agent);
  for (const message of messages) node.syncManager.handleNewContent(JSON.parse(message), "import");
  const stream = /** @type {any} */ (node.expectCoValueLoaded(id).getCurrentContent());
  return stream.getSingleStream() ?? [];
}

/** @param {number} count */
function members(count) {
  const team = /** @type {any} */ (nodeOf(newAgent()).createGroup());
  const stream = team.createStream();
  stream.push("before");
  const agents = Array.from({ length: count }, newAgent);
  const add = timed(() => {
    for (const agent of agents) team.addMember(agent.id, "writer");
  });
  for (const agent of agents) assert.equal(team.roleOf(agent.id), "writer");

  const leaver = agents[0];
  const remove = timed(() => {
    team.removeMember(leaver.id);
    stream.push("after");
  });
  const messages = messagesOf(team, stream);
  assert.deepEqual(loadAndRead(agents[count - 1], messages, stream.id), ["before", "after"]);
  assert.deepEqual(loadAndRead(leaver, messages, stream.id), ["before"]);
  return { add, remove };
}

/** @param {number} count @param {number} size */
function read(count, size) {
  const team = /** @type {any} */ (nodeOf(newAgent()).createGroup());
  const reader = newAgent();
  team.addMember(reader.id, "reader");
  const stream = team.createStream();
  const written = Array.from({ length: count }, () => randomBytes(size).toString("hex").slice(0, size));
  // A push sorts the whole stream, so the transactions that it would make are made directly.
  for (const item of written) stream.core.makeTransaction([item], "private");
  const messages = messagesOf(team, stream);

  let items = loadAndRead(reader, messages, stream.id);
  const took = timed(() => {
    items = loadAndRead(reader, messages, stream.id);
  });
  assert.deepEqual(items, written);
  return { read: took };
}

const [job, count, size] = process.argv.slice(2);
if (job === "members") {
  members(Math.ceil(Number(count) / 4) + 1);
  console.log(JSON.stringify(members(Number(count))));
} else {
  console.log(JSON.stringify(read(Number(count), Number(size))));
}
// The nodes keep timers running.
process.exit(0);
