// Signs the requests listed on standard input with @slicekit/erc8128, and
// prints the headers of each. It sends nothing.
import { readFileSync } from "node:fs";
import { signRequest } from "@slicekit/erc8128";
import { privateKeyToAccount } from "viem/accounts";

/**
 * @type {{
 *   secret: `0x${string}`, address?: `0x${string}`, chain: number,
 *   method: string, url: string, body?: string, headers?: Record<string, string>,
 *   options?: import("@slicekit/erc8128").SignOptions,
 * }[]}
 */
const requests = JSON.parse(readFileSync(0, "utf8"));

const signed = [];
for (const { secret, address, chain, method, url, body, headers, options } of requests) {
  const account = privateKeyToAccount(secret);
  const request = await signRequest(url, { method, body, headers }, {
    address: address ?? account.address,
    chainId: chain,
    signMessage: (message) => account.signMessage({ message: { raw: message } }),
  }, options);
  signed.push(Object.fromEntries(request.headers));
}
console.log(JSON.stringify(signed));
