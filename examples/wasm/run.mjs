// Runs two Kith replicas in WebAssembly: node run.mjs kith.wasm
// Go's loader, wasm_exec.js, must be in the same folder as the module.
import { readFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";

/**
 * @typedef {object} Replica
 * @property {string} id
 * @property {() => Promise<string>} create
 * @property {(doc: string, member: string, rights: string) => Promise<void>} add
 * @property {(doc: string, member: string) => Promise<void>} remove
 * @property {(doc: string, member: string) => Promise<string>} rights
 * @property {(doc: string, text: string) => Promise<void>} write
 * @property {(doc: string) => Promise<(string | null)[]>} read
 * @property {() => Promise<Uint8Array>} export
 * @property {(bundle: Uint8Array) => Promise<void>} import
 */

/**
 * @param {URL} module
 * @returns {Promise<() => Promise<Replica>>}
 */
async function load(module) {
  const globals = /** @type {any} */ (globalThis);
  await import(new URL("wasm_exec.js", module).href);
  const go = new globals.Go();
  const { instance } = await globals.WebAssembly.instantiate(await readFile(module), go.importObject);
  go.run(instance);
  return globals.openReplica;
}

const openReplica = await load(pathToFileURL(process.argv[2] ?? "kith.wasm"));
const alice = await openReplica();
const bob = await openReplica();

const doc = await alice.create();
await alice.add(doc, bob.id, "read");
await alice.write(doc, "Meet at noon");
await bob.import(await alice.export());
console.log("Bob holds:", await bob.rights(doc, bob.id));
console.log("Bob reads:", JSON.stringify(await bob.read(doc)));
await bob.write(doc, "Make it one").catch(() => console.log("Bob may not write."));

await alice.remove(doc, bob.id);
await alice.write(doc, "Meet at two");
await bob.import(await alice.export());
console.log("Bob holds:", await bob.rights(doc, bob.id));
console.log("Bob reads:", JSON.stringify(await bob.read(doc)));
await bob.read("no id").catch(() => console.log("A bad id is refused."));
console.log("Alice reads:", JSON.stringify(await alice.read(doc)));
