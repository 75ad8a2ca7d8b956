// Agent ids and signatures, as docs/format.md describes them.
import { ed25519, ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { keccak_256 as keccak } from '@noble/hashes/sha3.js'
import { bytesToHex as hex, concatBytes as concat, hexToBytes, utf8ToBytes as utf8 } from '@noble/hashes/utils.js'
import { base58, base64urlnopad } from '@scure/base'

const ED25519 = 1
const P256 = 2
const EVM = 3
const codecs = new Map([[ED25519, 'ed01'], [P256, '8024']])

/** @param {Uint8Array} point */
const yOf = (point) => BigInt(`0x${hex(Uint8Array.from(point).reverse())}`) % 2n ** 255n
const smallOrderYs = ED25519_TORSION_SUBGROUP.map((point) => yOf(hexToBytes(point)))

/** @param {Uint8Array} id */
export function isValid(id) {
  const key = id.subarray(1)
  switch (id[0]) {
    case ED25519: return key.length === 32 && yOf(key) < 2n ** 255n - 19n && !smallOrderYs.includes(yOf(key))
    case P256: return p256.utils.isValidPublicKey(key, true)
    case EVM: return key.length === 20
    default: return false
  }
}

/** @param {Uint8Array} id */
export function toText(id) {
  const key = hex(id.subarray(1))
  if (id[0] !== EVM) return `did:key:z${base58.encode(hexToBytes(codecs.get(id[0]) + key))}`
  const checksum = hex(keccak(utf8(key)))
  return `evm:0x${[...key].map((digit, i) => (checksum[i] >= '8' ? digit.toUpperCase() : digit)).join('')}`
}

/** @param {string} text @returns {Uint8Array | undefined} */
export function fromText(text) {
  const address = /^evm:0x([0-9a-fA-F]{40})$/.exec(text)?.[1]
  if (address) {
    const id = Uint8Array.of(EVM, ...hexToBytes(address))
    return address === address.toLowerCase() || address === address.toUpperCase() || text === toText(id) ? id : undefined
  }
  const raw = base58.decode(/^did:key:z([1-9A-HJ-NP-Za-km-z]+)$/.exec(text)?.[1] ?? '')
  const scheme = [...codecs].find(([, codec]) => hex(raw).startsWith(codec))?.[0]
  const id = Uint8Array.of(scheme ?? 0, ...raw.subarray(2))
  return isValid(id) ? id : undefined
}

/** @param {Uint8Array} uncompressed */
const addressOf = (uncompressed) => keccak(uncompressed.subarray(1)).subarray(12)

/** @param {number} scheme @param {Uint8Array} secret */
export function fromSecret(scheme, secret) {
  if (scheme === EVM) return Uint8Array.of(scheme, ...addressOf(secp256k1.getPublicKey(secret, false)))
  return Uint8Array.of(scheme, ...(scheme === ED25519 ? ed25519 : p256).getPublicKey(secret))
}

/** @param {Uint8Array} id @param {Uint8Array} message @param {Uint8Array} signature @returns {boolean} */
export function verify(id, message, signature) {
  if (!isValid(id) || signature.length < 64 || signature.length > 1024) return false
  const key = id.subarray(1)
  if (id[0] === ED25519) return signature.length === 64 && ed25519.verify(signature, message, key, { zip215: true })
  return (id[0] === P256 ? verifyP256 : verifyEVM)(key, message, signature)
}

/** @type {typeof verify} */
function verifyP256(key, message, signature) {
  let signed = message
  if (signature.length > 64) {
    const end = 66 + signature[64] * 256 + signature[65]
    const authenticator = signature.subarray(66, end)
    const client = signature.subarray(end)
    const start = `{"type":"webauthn.get","challenge":"${base64urlnopad.encode(sha256(message))}"`
    if (authenticator.length < 37 || !(authenticator[32] & 1) || !hex(client).startsWith(hex(utf8(start)))) return false
    signed = concat(authenticator, sha256(client))
  }
  return p256.verify(signature.subarray(0, 64), signed, key, { lowS: false })
}

/** @type {typeof verify} */
function verifyEVM(address, message, signature) {
  if (signature.length !== 65 || ![0, 1, 27, 28].includes(signature[64])) return false
  const hash = keccak(concat(utf8(`\x19Ethereum Signed Message:\n${message.length}`), message))
  try {
    const parsed = secp256k1.Signature.fromBytes(signature.subarray(0, 64)).addRecoveryBit(signature[64] % 27)
    return !parsed.hasHighS() && hex(addressOf(parsed.recoverPublicKey(hash).toBytes(false))) === hex(address)
  } catch {
    return false // r or s is out of range, or r is no point's x
  }
}
