// Checks the vector files with a second reading of docs/format.md that uses none of Kith's code.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import * as agents from './agent.js'
import { Failure, readBundle, readOp } from './op.js'

/** Reads hex in which a word may be followed by *COUNT. */
const unpack = (text = '') =>
  Buffer.from(text.split(' ').map((word) => word.split('*')).map(([digits, count]) => digits.repeat(Number(count ?? 1))).join(''), 'hex')

/** @param {string} file @param {(vector: any) => void} test */
function check(file, test) {
  const vectors = JSON.parse(readFileSync(new URL(`../${file}`, import.meta.url), 'utf8'))
  assert.ok(vectors.length > 0)
  let passed = 0
  for (const vector of vectors) {
    try {
      test(vector)
      passed++
    } catch (error) {
      console.error(`${file}: ${vector.name}: ${error}`)
      process.exitCode = 1
    }
  }
  console.log(`${file}: ${passed} of ${vectors.length} agree`)
}

check('ids.json', (v) => {
  const id = Uint8Array.from(unpack(v.bytes))
  assert.equal(agents.isValid(id), v.valid)
  for (const text of [v.text ?? '', ...(v.also ?? [])]) assert.deepEqual(agents.fromText(text), v.valid ? id : undefined)
  if (v.valid) assert.equal(agents.toText(id), v.text)
  if (v.secret) assert.deepEqual(agents.fromSecret(id[0], unpack(v.secret)), id)
})

check('signatures.json', (v) => assert.equal(agents.verify(unpack(v.agent), unpack(v.message), unpack(v.signature)), v.valid))

check('ops.json', ({ bytes, fields, body, id, signature }) => assert.deepEqual(readOp(unpack(bytes)), { fields, body, id, signature }))

check('encodings.json', (v) => {
  if (v.failure) assert.throws(() => readOp(unpack(v.bytes)), new Failure(v.failure))
  else assert.equal(readOp(unpack(v.bytes)).id, v.id)
})

check('bundles.json', (v) => {
  if (v.failure) assert.throws(() => readBundle(unpack(v.bytes)), new Failure(v.failure))
  else assert.deepEqual(readBundle(unpack(v.bytes)), { ops: v.ops ?? [], names: v.names ?? {} })
})
