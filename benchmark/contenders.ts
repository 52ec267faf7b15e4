// Defines the benchmark jobs and the contenders in each job. Contenders use only public APIs, with default settings
// unless their name says otherwise. A peer is another Snowflake ID library for Node.

import { randomUUID } from 'node:crypto'
import { Snowflake as Sapphire } from '@sapphire/snowflake'
import FlakeIdGen from 'flake-idgen'
import {
  createGenerator,
  defineLayout,
  generate,
  generateBatch,
  generateString,
  generateStrings,
  layouts,
  setDefaultGenerator,
} from 'graupel'
import { leaseGenerator } from 'graupel/lease'
import { Snowflake as Wasm } from 'nodejs-snowflake'
import { Worker as SnowflakeUuid } from 'snowflake-uuid'
import Snowflakify from 'snowflakify'
import { Snowyflake } from 'snowyflake'
import { createFakeStore } from '../__test__/helpers/fake-store.js'

/** Sets up a contender and returns the function to measure. That function receives its index within the burst. */
export type SetUp = () => Call | Promise<Call>
export type Call = (index: number) => unknown

export interface Job {
  readonly title: string
  /** The number of calls in one burst. */
  readonly calls: number
  readonly idsPerCall: number
  readonly contenders: Readonly<Record<string, SetUp>>
}

/** The contenders with these names run with the matching `GRAUPEL_ENGINE`. */
export const NATIVE = 'graupel'
export const JS_ENGINE = 'graupel, js engine'
export const LEASED = 'graupel, leased'
/** These baselines do not generate Snowflake IDs in Node, so they never count as the fastest peer. */
export const BASELINES = {
  uuid: 'crypto.randomUUID()',
  go: 'bwmarrin/snowflake (Go)',
  memory: 'TypedArray.fill',
  buffer: 'Buffer.allocUnsafe and fill',
}

const CALLS_PER_BURST = 1000
const EPOCH = layouts.snowflake.epoch

/** This layout allows 4 million IDs per millisecond, so that the code limits the rate and the layout does not. */
export const wideLayout = defineLayout({ epoch: EPOCH, bits: { timestamp: 41, sequence: 22 } })

/** This layout generates default-layout IDs from a block of 16 nodes, by moving four node bits to the sequence. */
export const blockLayout = defineLayout({ epoch: EPOCH, bits: { timestamp: 41, block: 6, sequence: 16 } })

function bindPeer<Peer>(peer: Peer, call: (peer: Peer) => bigint): () => bigint {
  return () => call(peer)
}

export const peers: Readonly<Record<string, () => () => bigint>> = {
  '@sapphire/snowflake': () => bindPeer(new Sapphire(EPOCH), (peer) => peer.generate()),
  snowyflake: () => bindPeer(new Snowyflake({ epoch: BigInt(EPOCH) }), (peer) => peer.nextId()),
  snowflakify: () => bindPeer(new Snowflakify(), (peer) => peer.nextId()),
  'snowflake-uuid': () => bindPeer(new SnowflakeUuid(), (peer) => peer.nextId()),
  'flake-idgen': () => bindPeer(new FlakeIdGen(), (peer) => peer.next().readBigUInt64BE()),
  'nodejs-snowflake': () => bindPeer(new Wasm(), (peer) => peer.getUniqueID() as bigint),
}

function wrapEachPeer(wrap: (next: () => bigint) => () => unknown): Record<string, SetUp> {
  return Object.fromEntries(Object.entries(peers).map(([name, createPeer]) => [name, () => wrap(createPeer())]))
}

const onBothEngines = (setUp: SetUp): Record<string, SetUp> => ({ [NATIVE]: setUp, [JS_ENGINE]: setUp })

/** Returns a number of calls that keeps a burst within the 4,096 IDs of one tick. */
const countCallsPerBurst = (count: number): number => Math.floor(3000 / count) || 1

function createBatchJob(count: number, withPeers = false): Job {
  const loopIntoBuffer = (next: () => bigint) => (): Buffer => {
    const bytes = Buffer.allocUnsafe(count * 8)
    for (let index = 0; index < count; index++) bytes.writeBigUInt64BE(next(), index * 8)
    return bytes
  }
  const contenders = {
    ...onBothEngines(() => () => generateBatch(count)),
    ...(withPeers && wrapEachPeer(loopIntoBuffer)),
    [BASELINES.buffer]: () => () => Buffer.allocUnsafe(count * 8).fill(1),
  }
  return { title: `\`generateBatch(${count})\``, calls: countCallsPerBurst(count), idsPerCall: count, contenders }
}

function createFillJob(count: number): Job {
  const target = new BigUint64Array(count)
  const contenders = {
    ...onBothEngines(() => {
      const { fill } = createGenerator()
      return () => fill(target)
    }),
    [BASELINES.memory]() {
      const value = generate()
      return () => target.fill(value)
    },
  }
  return {
    title: `\`fill\` of ${count.toLocaleString('en')}`,
    calls: countCallsPerBurst(count),
    idsPerCall: count,
    contenders,
  }
}

export function loopIntoArray(next: () => bigint, count: number): string[] {
  const texts: string[] = []
  for (let index = 0; index < count; index++) texts.push(next().toString())
  return texts
}

/** `consume` receives the strings. Reading them is part of the cost, because V8 may defer flattening a string. */
function createStringsJob(title: string, consume: (texts: string[]) => unknown): Job {
  const contenders = {
    ...onBothEngines(() => () => consume(generateStrings(2000))),
    ...wrapEachPeer((next) => () => consume(loopIntoArray(next, 2000))),
  }
  return { title, calls: 1, idsPerCall: 2000, contenders }
}

export const singleIdContenders = {
  ...onBothEngines(() => () => generate()),
  ...wrapEachPeer((next) => next),
}

/** The store is called between IDs, never for an ID, so a fake store is enough. `leases.ts` measures real stores. */
async function setUpLeased(): Promise<Call> {
  setDefaultGenerator(await leaseGenerator({ store: createFakeStore() }))
  return () => generate()
}

export const jobs = {
  bigint: {
    title: '`generate()`',
    calls: CALLS_PER_BURST,
    idsPerCall: 1,
    contenders: { [LEASED]: setUpLeased, ...singleIdContenders },
  },
  string: {
    title: '`generateString()`',
    calls: CALLS_PER_BURST,
    idsPerCall: 1,
    contenders: {
      ...onBothEngines(() => () => generateString()),
      ...wrapEachPeer((next) => () => next().toString()),
      [BASELINES.uuid]: () => () => randomUUID(),
    },
  },
  strings: createStringsJob('`generateStrings(2000)`', (texts) => texts),
  stringsAsJson: createStringsJob('`generateStrings(2000)`, then `JSON.stringify`', (texts) => JSON.stringify(texts)),
  batch100: createBatchJob(100),
  batch2000: createBatchJob(2000, true),
  fill10: createFillJob(10),
  fill4096: createFillJob(4096),
} satisfies Record<string, Job>

export type JobName = keyof typeof jobs
