// Normalises and resolves the ENS names on standard input with viem, through
// the endpoint given there, and prints what became of each.
import { readFileSync } from "node:fs";
import { createClient, http } from "viem";
import { mainnet } from "viem/chains";
import { getEnsAddress, normalize } from "viem/ens";

/** @type {{endpoint: string, names: string[]}} */
const { endpoint, names } = JSON.parse(readFileSync(0, "utf8"));
const client = createClient({ chain: mainnet, transport: http(endpoint), ccipRead: false });

/** @param {string} name */
async function resolve(name) {
  try {
    name = normalize(name);
  } catch {
    return { valid: false };
  }
  return { valid: true, address: await getEnsAddress(client, { name }) };
}

console.log(JSON.stringify(await Promise.all(names.map(resolve))));
