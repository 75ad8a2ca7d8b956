// Kith identities in a browser: a WebCrypto key, a passkey, and signed fetch.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {{id: string, sign: (message: Bytes) => Promise<Bytes>}} Signer */

const p256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/**
 * Makes a key that scripts can use but never read.
 * @returns {Promise<Signer>}
 */
export async function createKey() {
  const { publicKey, privateKey } = await crypto.subtle.generateKey(p256, false, ["sign"]);
  return {
    id: await didKey(publicKey),
    sign: async (message) => new Uint8Array(await crypto.subtle.sign(p256, privateKey, message)),
  };
}

/**
 * Registers a passkey. Each signature then asks the user.
 * @param {string} name
 * @returns {Promise<Signer>}
 */
export async function createPasskey(name) {
  const random = () => crypto.getRandomValues(new Uint8Array(16));
  const created = /** @type {PublicKeyCredential} */ (await navigator.credentials.create({
    publicKey: {
      rp: { name: "Kith" },
      user: { id: random(), name, displayName: name },
      challenge: random(),
      pubKeyCredParams: [{ type: "public-key", alg: -7 }],
    },
  }));
  const spki = /** @type {AuthenticatorAttestationResponse} */ (created.response).getPublicKey();
  if (!spki) throw new Error("the authenticator gave no P-256 key");

  return {
    id: await didKey(await crypto.subtle.importKey("spki", spki, p256, true, ["verify"])),
    async sign(message) {
      const asserted = /** @type {PublicKeyCredential} */ (await navigator.credentials.get({
        publicKey: {
          challenge: await crypto.subtle.digest("SHA-256", message),
          allowCredentials: [{ type: "public-key", id: created.rawId }],
        },
      }));
      const response = /** @type {AuthenticatorAssertionResponse} */ (asserted.response);
      const data = new Uint8Array(response.authenticatorData);
      return Uint8Array.of(
        ...scalars(new Uint8Array(response.signature)),
        data.length >> 8, data.length & 0xff, ...data,
        ...new Uint8Array(response.clientDataJSON),
      );
    },
  };
}

/**
 * Sends one request, signed by RFC 9421.
 * @param {Signer} signer
 * @param {string} address
 * @param {{method?: string, body?: Bytes}} [options]
 */
export async function signedFetch(signer, address, { method = "GET", body } = {}) {
  const url = new URL(address);
  const headers = new Headers();
  /** @type {Record<string, string>} */
  const covered = { "@authority": url.host, "@method": method, "@path": url.pathname, "@query": url.search || "?" };
  if (body) {
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", body));
    headers.set("Content-Digest", covered["content-digest"] = `sha-256=:${base64(digest)}:`);
  }
  const now = Math.floor(Date.now() / 1000);
  const params = `(${Object.keys(covered).map((name) => `"${name}"`).join(" ")})` +
    `;created=${now};expires=${now + 120};nonce="${crypto.randomUUID()}";keyid="${signer.id}"`;
  const base = Object.entries({ ...covered, "@signature-params": params })
    .map(([name, value]) => `"${name}": ${value}`).join("\n");
  headers.set("Signature-Input", `kith=${params}`);
  headers.set("Signature", `kith=:${base64(await signer.sign(new TextEncoder().encode(base)))}:`);
  return fetch(url, { method, headers, body });
}

/**
 * Spells a public key as base58 of its multicodec and its compressed point.
 * @param {CryptoKey} publicKey
 */
async function didKey(publicKey) {
  const point = new Uint8Array(await crypto.subtle.exportKey("raw", publicKey));
  const bytes = [0x80, 0x24, 2 + (point[64] & 1), ...point.subarray(1, 33)];
  let text = "";
  for (let n = bytes.reduce((sum, byte) => sum * 256n + BigInt(byte), 0n); n > 0n; n /= 58n) {
    text = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"[Number(n % 58n)] + text;
  }
  return `did:key:z${text}`;
}

/**
 * Turns an authenticator's DER signature into r and s, 32 bytes each.
 * @param {Bytes} der
 */
function scalars(der) {
  const endOfR = 4 + der[3];
  return [der.subarray(4, endOfR), der.subarray(endOfR + 2)]
    .flatMap((integer) => [...new Uint8Array(32), ...integer].slice(-32));
}

/** @param {Bytes} bytes */
function base64(bytes) {
  return btoa(String.fromCharCode(...bytes));
}
