// Times @localfirst/auth. It memoizes, so each phase runs in a process of its own:
//
//   node localfirst.js prepare FILE MEMBERS
//   node localfirst.js load|merge FILE
//
// The last two print {"seconds", "members"}.
import { readFileSync, writeFileSync } from "node:fs";
import { deserialize, serialize } from "node:v8";

// The package ships no type declarations, so its name is kept from the checker.
const peer = "@localfirst/auth";
const auth = await import(peer);

/** @param {string} name */
function person(name) {
  const user = auth.createUser(name);
  return { user, device: auth.createDevice({ userId: user.userId, deviceName: "laptop" }) };
}

/** @param {any} team @param {string} prefix @param {number} count */
function addMembers(team, prefix, count) {
  for (let i = 0; i < count; i++) team.addForTesting(auth.createUser(prefix + i));
  return team;
}

/** @param {string} file @param {number} members */
function prepare(file, members) {
  const alice = person("alice");
  const bob = person("bob");
  const team = auth.createTeam("team", alice);
  team.addForTesting(bob.user, [auth.ADMIN], auth.redactDevice(bob.device));
  const keyring = team.teamKeyring();
  const theirs = addMembers(auth.loadTeam(team.save(), bob, keyring), "theirs", members / 2).graph;
  const half = addMembers(team, "ours", members / 2).save();
  const whole = addMembers(team, "more", members / 2).save();
  writeFileSync(file, serialize({ alice, keyring, theirs, half, whole }));
}

/** @param {() => any} work */
function report(work) {
  const start = performance.now();
  const team = work();
  console.log(JSON.stringify({ seconds: (performance.now() - start) / 1000, members: team.members().length }));
}

const [phase, file, members] = process.argv.slice(2);
if (phase === "prepare") {
  prepare(file, Number(members));
} else {
  const { alice, keyring, theirs, half, whole } = deserialize(readFileSync(file));
  if (phase === "load") {
    report(() => auth.loadTeam(whole, alice, keyring));
  } else {
    const ours = auth.loadTeam(half, alice, keyring);
    report(() => ours.merge(theirs));
  }
}
