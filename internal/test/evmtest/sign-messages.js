// Signs the requests listed on standard input with http-message-signatures, an
// implementation of RFC 9421, and prints the headers of each. It sends nothing.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSigner, httpbis } from "http-message-signatures";

/**
 * @type {{
 *   pem: string, algorithm: string, keyid: string, fields: string[],
 *   method: string, url: string, headers: Record<string, string> | null,
 * }[]}
 */
const messages = JSON.parse(readFileSync(0, "utf8"));

const signed = [];
for (const { pem, algorithm, keyid, fields, method, url, headers } of messages) {
  const request = await httpbis.signMessage({
    key: createSigner(pem, algorithm, keyid),
    fields,
    params: ["keyid", "alg", "created", "expires", "nonce"],
    paramValues: { nonce: randomUUID() },
  }, { method, url, headers: headers ?? {} });
  signed.push(request.headers);
}
console.log(JSON.stringify(signed));
