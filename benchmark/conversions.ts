// npm run bench:conversions: measures every public conversion, and compares the common ones with another way to do the
// same job. With an argument, as in `npm run bench:conversions -- secret`, it only prints the rows that contain it.

import { createCipheriv, createDecipheriv } from 'node:crypto'
import * as graupel from 'graupel'
import { Snowyflake } from 'snowyflake'
import { TSID } from 'tsid-ts'
import { median } from '../__test__/helpers/median.js'
import { seeded } from '../__test__/helpers/random.js'
import { ENCODINGS } from '../src/id/encodings.js'
import { describeRun, formatNumber, formatTable, publish } from './report.js'

const { compare, compose, decode, defineIdType, encode, fromBytes, minId, parse, shardOf, toBytes } = graupel

/** The calls of one burst fit in a tick, so that no call waits for the clock. */
const CALLS = 1000
const ROUNDS = 60

type Call = (index: number) => unknown
/** A table cell's call. `ids` is the number of IDs that it handles. */
type Job = Call | { readonly call: Call; readonly ids: number }

/** Parsing strings from JSON makes them flat, as they are when they arrive in a request. */
const flatten = <Text extends string>(texts: Text[]): Text[] => JSON.parse(JSON.stringify(texts)) as Text[]

const random = seeded(1)
const randomBelow = (limit: number): number => Math.floor(random() * limit)
const parts = Array.from({ length: CALLS + 1 }, () => ({
  timestamp: 15e11 + randomBelow(3e11),
  node: randomBelow(1024),
  sequence: randomBelow(4096),
}))
const ids = parts.map((each) => compose(each))
const digits = flatten(ids.map(String))
const generator = graupel.createGenerator({ node: 1, stateDir: false })

function createTimer(job: Job, number: number): () => number {
  const { call, ids: idsPerCall } = typeof job === 'function' ? { call: job, ids: 1 } : job
  // Each job has its own copy of the loop, so that V8 compiles its call as it would in an application. The results are
  // stored so that it cannot remove the calls.
  const source = `for (let index = 0; index < sink.length; index++) sink[index] = call(index) // ${number}`
  const loop = new Function('call', 'sink', source)
  const sink = Array.from({ length: CALLS / idsPerCall })
  return () => {
    for (const now = Date.now(); Date.now() === now;);
    const start = process.hrtime.bigint()
    loop(call, sink)
    return Number(process.hrtime.bigint() - start) / CALLS
  }
}

let timerCount = 0

/** Returns the nanoseconds per ID of each job. The jobs take turns, and the first half of the rounds is a warm-up. */
function measure(jobs: Job[]): number[] {
  const timers = jobs.map((job) => createTimer(job, timerCount++))
  const rounds = Array.from({ length: 2 * ROUNDS }, () => timers.map((time) => time())).slice(ROUNDS)
  return jobs.map((_, column) => median(rounds.map((round) => round[column]!)))
}

function createEncodingRows(): [string, Job[]][] {
  return ENCODINGS.map((encoding) => {
    const texts = flatten(ids.map((id) => encode(id, encoding)))
    return [`\`${encoding}\``, [(index) => encode(ids[index]!, encoding), (index) => parse(texts[index]!, encoding)]]
  })
}

const OrderId = defineIdType({ prefix: 'ord', generator })
const ShortId = defineIdType({ prefix: 'ord', generator, encoding: 'base62' })
const SecretId = defineIdType({ prefix: 'ord', generator, secret: 'a secret that is only for this benchmark' })
const TYPES = [OrderId, ShortId, SecretId].map((type) => ({ type, texts: flatten(ids.map(type.from)) }))

function createIdTypeRows(): [string, Job[]][] {
  const members: Record<string, (each: (typeof TYPES)[number]) => Job> = {
    '`generate`':
      ({ type }) =>
      () =>
        type.generate(),
    '`generateMany`': ({ type }) => ({ call: () => type.generateMany(CALLS), ids: CALLS }),
    '`from` a bigint':
      ({ type }) =>
      (index) =>
        type.from(ids[index]!),
    '`from` a string':
      ({ type }) =>
      (index) =>
        type.from(digits[index]!),
    '`parse`':
      ({ type, texts }) =>
      (index) =>
        type.parse(texts[index]),
    '`is`':
      ({ type, texts }) =>
      (index) =>
        type.is(texts[index]),
    '`toBigInt`':
      ({ type, texts }) =>
      (index) =>
        type.toBigInt(texts[index]!),
    '`decode`':
      ({ type, texts }) =>
      (index) =>
        type.decode(texts[index]!),
    '`compare`':
      ({ type, texts }) =>
      (index) =>
        type.compare(texts[index]!, texts[index + 1]!),
    '`~standard.validate`':
      ({ type, texts }) =>
      (index) =>
        type['~standard'].validate(texts[index]),
  }
  return Object.entries(members).map(([name, createJob]) => [name, TYPES.map(createJob)])
}

function createValueRows(): [string, Job[]][] {
  const bytes = ids.map((id) => toBytes(id))
  return [
    ['`toBytes`', [(index) => toBytes(ids[index]!)]],
    ['`fromBytes`', [(index) => fromBytes(bytes[index]!)]],
    ['`compose`', [(index) => compose(parts[index]!)]],
    ['`minId`', [(index) => minId(parts[index]!.timestamp)]],
    ['`compare` of bigints', [(index) => compare(ids[index]!, ids[index + 1]!)]],
    ['`compare` of strings', [(index) => compare(digits[index]!, digits[index + 1]!)]],
    ['`shardOf`', [(index) => shardOf(ids[index]!, 1000)]],
  ]
}

function encodeWithBuffer(id: bigint): string {
  const bytes = Buffer.allocUnsafe(8)
  bytes.writeBigUInt64LE(id)
  return bytes.toString('base64url')
}

const KEY = Buffer.alloc(32, 1)
const block = Buffer.alloc(16)

function encryptWithNewCipher(id: bigint): string {
  block.writeBigUInt64BE(id)
  return createCipheriv('aes-256-ecb', KEY, null).setAutoPadding(false).update(block).toString('base64url')
}

function decryptWithNewCipher(text: string): bigint {
  return createDecipheriv('aes-256-ecb', KEY, null).setAutoPadding(false).update(text, 'base64url').readBigUInt64BE()
}

/** Each row is a conversion of ours, and what it is compared with. */
function createComparisonRows(): [string, Job[]][] {
  const snowyflake = new Snowyflake({ epoch: BigInt(graupel.layouts.snowflake.epoch) })
  const [orders, secrets] = [TYPES[0]!.texts, TYPES[2]!.texts]
  const tsids = flatten(ids.map((id) => encode(id, 'crockford')))
  const encrypted = flatten(ids.map(encryptWithNewCipher))
  const toBigInt: Call = (index) => BigInt(digits[index]!)
  const toBase36: Call = (index) => ids[index]!.toString(36)
  return [
    [
      "`decode` of a bigint, to snowyflake's",
      [(index) => decode(ids[index]!), (index) => snowyflake.deconstruct(ids[index]!)],
    ],
    [
      "`decode` of a string, to snowyflake's after `BigInt(text)`",
      [(index) => decode(digits[index]!), (index) => snowyflake.deconstruct(BigInt(digits[index]!))],
    ],
    ['`OrderId.toBigInt`, to `BigInt(text)`', [(index) => OrderId.toBigInt(orders[index]!), toBigInt]],
    ['`OrderId.is`, to `BigInt(text)`', [(index) => OrderId.is(orders[index]), toBigInt]],
    [
      "Parsing `crockford`, to tsid-ts's `fromString`",
      [(index) => parse(tsids[index]!, 'crockford'), (index) => TSID.fromString(tsids[index]!)],
    ],
    ['Encoding `base58`, to `id.toString(36)`', [(index) => encode(ids[index]!, 'base58'), toBase36]],
    ['Encoding `base62`, to `id.toString(36)`', [(index) => encode(ids[index]!, 'base62'), toBase36]],
    [
      'Encoding `base64url`, to the same through a `Buffer`',
      [(index) => encode(ids[index]!, 'base64url'), (index) => encodeWithBuffer(ids[index]!)],
    ],
    [
      'Writing a secret ID, to a new cipher for each call',
      [(index) => SecretId.from(ids[index]!), (index) => encryptWithNewCipher(ids[index]!)],
    ],
    [
      'Reading a secret ID, to a new cipher for each call',
      [(index) => SecretId.toBigInt(secrets[index]!), (index) => decryptWithNewCipher(encrypted[index]!)],
    ],
  ]
}

const [filter = ''] = process.argv.slice(2)

function measureTable(header: string[], rows: [string, Job[]][], toColumns = (costs: number[]) => costs): string {
  const selected = rows.filter(([name]) => name.includes(filter))
  const cells = selected.map(([name, jobs]) => [name, ...toColumns(measure(jobs)).map(formatNumber)])
  return cells.length > 0 ? `\n\n${formatTable(header, cells)}` : ''
}

const COMPARISON_HEADER = ['Our conversion, compared', 'Our ns per ID', "Our cost over the other's"]
const comparisons =
  describeRun('npm run bench:conversions') +
  measureTable(COMPARISON_HEADER, createComparisonRows(), ([ours, other]) => [ours!, ours! / other!])
// These tables are for whoever changes a conversion, so they are not published.
const details =
  measureTable(['ns per ID of an ID type', 'Decimal', '`base62`', 'Secret'], createIdTypeRows()) +
  measureTable(['ns per ID in an encoding', '`encode`', '`parse`'], createEncodingRows()) +
  measureTable(['Other conversions', 'ns per ID'], createValueRows())
if (filter) console.log(comparisons)
else publish('conversions', comparisons)
console.log(details)
