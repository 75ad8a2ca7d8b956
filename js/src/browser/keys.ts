// A browser's keys cannot be extracted: a script on the page can use them while it runs, but cannot take them away.
import type { Secrets, Signer } from "../engine.js";
import { errorFrom } from "../errors.js";
import type { Database } from "./database.js";

interface DeviceKeys {
  scheme: Signer["scheme"];
  publicKey: Uint8Array;
  signing: CryptoKey;
  /** The engine's secrets are stored only under this. */
  wrapping: CryptoKey;
}

interface Wrapped {
  iv: Uint8Array<ArrayBuffer>;
  ciphertext: ArrayBuffer;
}

/** Returns the device's keys, which the first call makes. The caller holds the storage's lock. */
export async function loadKeys(database: Database): Promise<{ signer: Signer; secrets: Secrets }> {
  const { scheme, publicKey, signing, wrapping } = (await database.get<DeviceKeys>("device")) ?? (await makeKeys(database));
  const algorithm = scheme === "ed25519" ? "Ed25519" : { name: "ECDSA", hash: "SHA-256" };
  const cipher = (name: string, iv: Uint8Array<ArrayBuffer>): AesGcmParams => ({ name: "AES-GCM", iv, additionalData: new TextEncoder().encode(name) });
  return {
    signer: { scheme, publicKey, sign: async (message) => new Uint8Array(await crypto.subtle.sign(algorithm, signing, message)) },
    secrets: {
      async load(name) {
        const wrapped = await database.get<Wrapped>(`secret/${name}`);
        try {
          return wrapped && new Uint8Array(await crypto.subtle.decrypt(cipher(name, wrapped.iv), wrapping, wrapped.ciphertext));
        } catch {
          throw errorFrom({ code: "storage-damaged", message: "this device's secrets do not decrypt" });
        }
      },
      async save(name, value) {
        const iv = crypto.getRandomValues(new Uint8Array(12));
        const wrapped: Wrapped = { iv, ciphertext: await crypto.subtle.encrypt(cipher(name, iv), wrapping, new Uint8Array(value)) };
        await database.put(`secret/${name}`, wrapped);
      },
    },
  };
}

async function makeKeys(database: Database): Promise<DeviceKeys> {
  // Ed25519 is much faster to verify, but older browsers lack it.
  const pair = await crypto.subtle
    .generateKey("Ed25519", false, ["sign"])
    .catch(() => crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]));
  const raw = new Uint8Array(await crypto.subtle.exportKey("raw", pair.publicKey));
  const isEd25519 = pair.publicKey.algorithm.name === "Ed25519";
  const keys: DeviceKeys = {
    scheme: isEd25519 ? "ed25519" : "p256",
    publicKey: isEd25519 ? raw : compress(raw),
    signing: pair.privateKey,
    wrapping: await crypto.subtle.generateKey({ name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]),
  };
  await database.put("device", keys);
  return keys;
}

/** Turns a point from 4, x and y into the parity of y, and x. */
function compress(point: Uint8Array): Uint8Array {
  return Uint8Array.of(2 + ((point.at(-1) ?? 0) & 1), ...point.subarray(1, 33));
}
