// What is compared. Only public calls, with default settings unless a name says otherwise.

import { randomUUID } from 'node:crypto'
import { Snowflake as Sapphire } from '@sapphire/snowflake'
import FlakeIdGen from 'flake-idgen'
import {
  compose,
  createGenerator,
  decode,
  defineLayout,
  generate,
  generateBatch,
  generateString,
  layouts,
  setDefaultGenerator,
} from 'graupel'
import { leaseGenerator, type LeaseStore } from 'graupel/lease'
import { Snowflake as Wasm } from 'nodejs-snowflake'
import { Worker as SnowflakeUuid } from 'snowflake-uuid'
import Snowflakify from 'snowflakify'
import { seeded } from '../scripts/soak/random.js'

/** Sets a contender up and returns the call to measure, which is given its index within the burst. */
export type SetUp = () => Call | Promise<Call>
export type Call = (index: number) => unknown

export interface Job {
  readonly title: string
  /** Calls in a burst, and IDs in a call. */
  readonly calls: number
  readonly idsPerCall: number
  /** The pause before each burst, which otherwise starts on the next millisecond. */
  readonly pauseMs?: number
  readonly contenders: Readonly<Record<string, SetUp>>
}

/** Contenders of these names run with `GRAUPEL_ENGINE` set to match. */
export const NATIVE = 'graupel'
export const FALLBACK = 'graupel, fallback'
export const LEASED = 'graupel, leased'
/** These make no Snowflake IDs, or not in Node, so they never count as the fastest peer. */
export const CONTEXT = { uuid: 'crypto.randomUUID()', go: 'bwmarrin/snowflake (Go)', memory: 'TypedArray.fill' }

const BATCH = 2000
const BURST = 1000
const EPOCH = layouts.snowflake.epoch

/** 4 million IDs a millisecond, so that the code is the limit and not the format. */
export const wideLayout = defineLayout({ epoch: EPOCH, bits: { timestamp: 41, sequence: 22 } })

function calling<Peer>(peer: Peer, call: (peer: Peer) => bigint): () => bigint {
  return () => call(peer)
}

export const peers: Readonly<Record<string, () => () => bigint>> = {
  '@sapphire/snowflake': () => calling(new Sapphire(EPOCH), (peer) => peer.generate()),
  snowflakify: () => calling(new Snowflakify(), (peer) => peer.nextId()),
  'snowflake-uuid': () => calling(new SnowflakeUuid(), (peer) => peer.nextId()),
  'flake-idgen': () => calling(new FlakeIdGen(), (peer) => peer.next().readBigUInt64BE()),
  'nodejs-snowflake': () => calling(new Wasm(), (peer) => peer.getUniqueID() as bigint),
}

function eachPeer(wrap: (next: () => bigint) => () => unknown): Record<string, SetUp> {
  return Object.fromEntries(Object.entries(peers).map(([name, open]) => [name, () => wrap(open())]))
}

const bothEngines = (setUp: SetUp): Record<string, SetUp> => ({ [NATIVE]: setUp, [FALLBACK]: setUp })

function loopIntoBuffer(next: () => bigint): () => Buffer {
  return () => {
    const bytes = Buffer.allocUnsafe(BATCH * 8)
    for (let index = 0; index < BATCH; index++) bytes.writeBigUInt64BE(next(), index * 8)
    return bytes
  }
}

function variedIds(): bigint[] {
  const random = seeded(1)
  const below = (limit: number): number => Math.floor(random() * limit)
  return Array.from({ length: BURST }, () =>
    compose({ timestamp: 15e11 + below(3e11), node: below(1024), sequence: below(4096) }),
  )
}

function decodeJob(title: string, form: (id: bigint) => bigint | string, afterOtherLayouts: boolean): Job {
  // Through JSON, so that strings are flat, as they are when they arrive in a request.
  const ids = variedIds()
    .map(form)
    .map((id) => (typeof id === 'string' ? (JSON.parse(`"${id}"`) as string) : id))
  const contenders: Record<string, SetUp> = {
    [NATIVE]() {
      for (const layout of afterOtherLayouts ? Object.values(layouts) : []) {
        for (let index = 0; index < 20_000; index++)
          decode(form(BigInt(index) << 30n), layout as typeof layouts.snowflake)
      }
      return (index) => decode(ids[index]!)
    },
    '@sapphire/snowflake'() {
      const peer = new Sapphire(EPOCH)
      return (index) => peer.deconstruct(ids[index]!)
    },
    snowflakify() {
      const peer = new Snowflakify()
      return (index) => peer.destructure(ids[index]!)
    },
  }
  return { title, calls: BURST, idsPerCall: 1, contenders }
}

const singles = { ...bothEngines(() => () => generate()), ...eachPeer((next) => next) }

/** A store is called between IDs, never for one, so this one need only say yes. `leases.ts` measures real ones. */
const store: LeaseStore = {
  acquire: async () => ({ node: 1, floor: 0, token: '' }),
  renew: async () => true,
  release: async () => {},
}

async function leased(): Promise<Call> {
  setDefaultGenerator(await leaseGenerator({ store }))
  return () => generate()
}

export const jobs = {
  bigint: { title: '`generate()`', calls: BURST, idsPerCall: 1, contenders: { [LEASED]: leased, ...singles } },
  string: {
    title: '`generateString()`',
    calls: BURST,
    idsPerCall: 1,
    contenders: {
      ...bothEngines(() => () => generateString()),
      ...eachPeer((next) => () => next().toString()),
      [CONTEXT.uuid]: () => () => randomUUID(),
    },
  },
  batch: {
    title: `\`generateBatch(${BATCH})\``,
    calls: 1,
    idsPerCall: BATCH,
    contenders: { ...bothEngines(() => () => generateBatch(BATCH)), ...eachPeer(loopIntoBuffer) },
  },
  fill: {
    title: '`fill` of 4,096',
    calls: 1,
    idsPerCall: 4096,
    contenders: {
      ...bothEngines(() => {
        const [{ fill }, target] = [createGenerator(), new BigUint64Array(4096)]
        return () => fill(target)
      }),
      [CONTEXT.memory]() {
        const [target, value] = [new BigUint64Array(4096), variedIds()[0]!]
        return () => target.fill(value)
      },
    },
  },
  decodeBigint: decodeJob('`decode` of a bigint', (id) => id, false),
  decodeString: decodeJob('`decode` of a string', String, false),
  decodeBigintMixed: decodeJob('`decode` of a bigint, after 16 layouts', (id) => id, true),
  decodeStringMixed: decodeJob('`decode` of a string, after 16 layouts', String, true),
  sparse: { title: '`generate()`, once in 20 ms', calls: 1, idsPerCall: 1, pauseMs: 20, contenders: singles },
  rare: { title: '`generate()`, once in 300 ms', calls: 1, idsPerCall: 1, pauseMs: 300, contenders: singles },
} satisfies Record<string, Job>

export type JobName = keyof typeof jobs
