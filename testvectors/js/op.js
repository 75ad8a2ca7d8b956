// Ops and bundles, as docs/format.md describes them.
import { blake3 } from '@noble/hashes/blake3.js'
import { bytesToHex as hex, concatBytes as concat, utf8ToBytes as utf8 } from '@noble/hashes/utils.js'
import * as cbor from 'cborg'
import * as agents from './agent.js'

/** A refusal. Its message is the name of the failure. */
export class Failure extends Error {}

/** @param {unknown} condition @returns {asserts condition} */
function need(condition, failure = 'malformed') {
  if (!condition) throw new Failure(failure)
}

/** @param {Uint8Array} bytes */
function decodeCanonical(bytes) {
  let value
  try {
    value = cbor.decode(bytes, { useMaps: true, strictUtf8: true })
  } catch {
    need(false)
  }
  need(Buffer.compare(cbor.encode(value, cbor.rfc8949EncodeOptions), bytes) === 0)
  return value
}

// A type checks one decoded item, and returns it as ops.json spells it.
/** @typedef {(item: any) => any} Type */

/** @type {Type} */
const integer = (n) => (need((typeof n === 'bigint' || Number.isInteger(n)) && BigInt.asIntN(64, BigInt(n)) === BigInt(n)), n)
/** @type {Type} */
const byte = (n) => (need(integer(n) >= 0 && n < 256), n)
/** @type {Type} */
const zeroOrOne = (n) => (need(byte(n) < 2, 'newer-version'), n)
/** @type {Type} */
const rights = (n) => (need(byte(n) === 0 || n === 31 || (n < 16 && n % 2 === 1)), n)
/** @type {Type} */
const boolean = (b) => (need(typeof b === 'boolean'), b)
/** @type {Type} */
const bytes = (b) => (need(b instanceof Uint8Array), hex(b))
/** @type {Type} */
const opID = (b) => (need(bytes(b).length === 64), hex(b))
/** @type {Type} */
const agent = (b) => (need(bytes(b) && agents.isValid(b)), agents.toText(b))
/** @type {Type} */
const optionalAgent = (b) => bytes(b) && agent(b)
/** @type {(most: number) => Type} */
const text = (most) => (s) => (need(typeof s === 'string'), need(utf8(s).length <= most, 'too-large'), s)
/** @type {Type} */
const value = (v) => (typeof v === 'string' ? text(1024)(v) : integer(v))
/** @type {(type: Type, most?: number) => Type} */
const list = (type, most = Infinity) => (items) => (need(Array.isArray(items)), need(items.length <= most, 'too-large'), items.map(type))
/** @type {(...types: Type[]) => Type} */
const tuple = (...types) => (items) => (need(Array.isArray(items) && items.length === types.length), types.map((type, i) => type(items[i])))
/** @param {string[]} keys */
const ascending = (keys) => (need(keys.every((key, i) => i === 0 || keys[i - 1] < key)), keys)
/** @type {(most?: number) => Type} */
const set = (most) => (items) => ascending(list(opID, most)(items))

const tests = new Map([['==', value], ['<', value], ['>=', value], ['under', text(1024)], ['in', list(value, 256)]])

/** @type {Type} */
function caveat(item) {
  const operand = tests.get(item?.[1])
  need(operand && !(Array.isArray(item[2]) && item[2].length === 0))
  return tuple(text(1024), text(5), operand)(item)
}

/** @type {Type} */
function locks(items) {
  const read = list(tuple(agent, set()))(items)
  ascending(items.map((/** @type {any[]} */ [group, heads]) => (need(heads.length > 0), hex(group))))
  return read
}

/** @type {Type} */
function context(map) {
  need(map instanceof Map)
  return Object.fromEntries(list(tuple(text(1024), value), 32)([...map]))
}

const refs = set(1024)
const header = { version: byte, action: byte, group: agent, author: agent, time: integer, after: refs, route: list(opID, 256) }
const grant = { subject: agent, rights, scope: optionalAgent, caveats: list(caveat, 32), heads: refs, note: text(128) }
const cut = { keep: rights, locks, drop: set() }
/** @type {Record<number, Record<string, Type>>} */
const actions = {
  1: { kind: zeroOrOne, suite: zeroOrOne, witness: optionalAgent },
  2: grant,
  3: grant,
  4: { subject: agent, ban: boolean, ...cut },
  5: { grant: opID, ...cut },
  6: { subject: agent, rights },
  7: { ops: refs },
  8: { ops: refs, heads: refs },
  9: { heads: refs, payload: bytes, context },
  10: { heads: refs, payload: bytes },
}

/** Decodes an op and verifies its signature. @param {Uint8Array} encoded */
export function readOp(encoded) {
  need(encoded.length <= 8 << 20, 'too-large')
  const envelope = decodeCanonical(encoded)
  tuple(bytes, bytes)(envelope)
  const [body, signature] = envelope
  const [head, version, action] = body
  need(head >= 0x82 && head <= 0x97 && [version, action].every((n) => n >= 1 && n <= 23))
  need(version === 1 && actions[action], 'newer-version')
  need((encoded.length <= 1 << 20 || 'drop' in actions[action]) && signature.length <= 1024, 'too-large')

  const layout = { ...header, ...actions[action] }
  const items = decodeCanonical(body)
  const values = tuple(...Object.values(layout))(items)
  const id = blake3(concat(utf8('kith/op-id/1\0'), body))
  need(agents.verify(items[3], concat(utf8('kith/op-signature/1\0'), id), signature), 'signature')
  const fields = Object.fromEntries(Object.keys(layout).map((name, i) => [name, values[i]]))
  return { fields, body: hex(body), id: hex(id), signature: hex(signature) }
}

/** Reads the framing of a bundle. @param {Buffer} data */
export function readBundle(data) {
  let at = 0
  const take = (/** @type {number} */ size) => (need(at + size <= data.length, 'bundle'), data.subarray(at, (at += size)))
  const number = () => take(4).readUInt32BE()
  const frame = (/** @type {number} */ most) => {
    const size = number()
    need(size <= most, 'bundle')
    return take(size)
  }
  const magic = take(14).toString('latin1')
  need(magic.startsWith('kith-bundle/'), 'bundle')
  need(magic === 'kith-bundle/1\n', 'newer-version')
  const ops = []
  for (let op; (op = frame(8 << 20)).length > 0; ) ops.push(hex(op))
  need(number() === ops.length, 'bundle')
  const names = frame(16 << 20).toString()
  need(at === data.length, 'bundle')
  try {
    return { ops, names: JSON.parse(names || '{}') }
  } catch {
    throw new Failure('bundle')
  }
}
