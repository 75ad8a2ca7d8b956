// Signs the requests listed on standard input with http-message-signatures, an
// implementation of RFC 9421, and prints the headers of each. It sends nothing.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSigner, httpbis } from "http-message-signatures";
import { hexToBytes } from "viem";
import { signMessage } from "viem/accounts";

/**
 * @type {{
 *   pem: string, algorithm: string, secret?: `0x${string}`, keyid: string, fields: string[], nonce?: string,
 *   method: string, url: string, headers: Record<string, string> | null,
 * }[]}
 */
const messages = JSON.parse(readFileSync(0, "utf8"));

/**
 * An Ethereum key, for which RFC 9421 has no algorithm's name.
 * @param {`0x${string}`} privateKey
 * @param {string} id
 * @returns {import("http-message-signatures").SigningKey}
 */
const wallet = (privateKey, id) => ({
  id,
  sign: async (raw) => Buffer.from(hexToBytes(await signMessage({ privateKey, message: { raw } }))),
});

const signed = [];
for (const { pem, algorithm, secret, keyid, fields, nonce, method, url, headers } of messages) {
  const request = await httpbis.signMessage({
    key: secret ? wallet(secret, keyid) : createSigner(pem, algorithm, keyid),
    fields,
    params: ["keyid", "alg", "created", "expires", "nonce"],
    paramValues: { nonce: nonce ?? randomUUID() },
  }, { method, url, headers: headers ?? {} });
  signed.push(request.headers);
}
console.log(JSON.stringify(signed));
