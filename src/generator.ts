import { record, wholeNumber } from './check.js'
import { decodeWith } from './decode.js'
import { Driver, openPost } from './driver.js'
import type { Engine, EngineName, Fault } from './engine/engine.js'
import { invalid } from './errors.js'
import type { IdLike } from './id.js'
import { planOf, type Layout, type Parts } from './layout.js'
import { settingsFrom, type GeneratorOptions } from './options.js'
import { allocate, chooseBackend } from './platform/current.js'
import { MAX_BATCH, viewOf, type FillTarget } from './target.js'
import { openUnconfigured } from './unconfigured.js'

/** IDs as bytes: eight each, big-endian, ascending. A `Buffer` in Node, and a `Uint8Array` on the web. */
export type Batch = typeof globalThis extends { Buffer: { alloc(size: number): infer Bytes } } ? Bytes : Uint8Array

/** What `generateBatchAsync` takes. */
export interface BatchOptions {
  /** Rejects the batch with the signal's reason. The IDs made so far are dropped, never reused. */
  readonly signal?: AbortSignal | undefined
}

/** A source of IDs. Its functions work when detached, and iterating it never ends. */
export interface IdGenerator<Field extends string = 'node'> extends Iterable<bigint> {
  /** The layout of its IDs. */
  readonly layout: Layout<Field>
  /** Its node, with all node fields packed high to low. */
  readonly node: number
  /** The engine that it runs on. */
  readonly engine: EngineName
  /**
   * A new ID.
   *
   * @throws `CLOCK_BEHIND`, `SEQUENCE_EXHAUSTED` or `TIME_OUT_OF_RANGE`; `STATE_UNUSABLE` or
   * `NODE_IN_USE` if the state folder has been tampered with; `LEASE_EXPIRED` under a lease.
   */
  readonly generate: () => bigint
  /** A new ID as a decimal string, which is what JSON and `pg` want. Throws as `generate` does. */
  readonly generateString: () => string
  /** As `generate`, but `undefined` where a used-up tick or the clock would make that throw. */
  readonly tryGenerate: () => bigint | undefined
  /** `count` new IDs, from 0 to 2^24. It blocks for as many ticks as they need. */
  readonly generateBatch: (count: number) => Batch
  /** As `generateBatch`, but never holds the event loop. */
  readonly generateBatchAsync: (count: number, options?: BatchOptions) => Promise<Batch>
  /** Fills `target` with new IDs and returns it. If it throws, use none of the target's contents. */
  readonly fill: <Filled extends FillTarget>(target: Filled) => Filled
  /** Splits an ID of this layout into its parts. */
  readonly decode: (id: IdLike) => Parts<Field>
}

const next = (engine: Engine): bigint | Fault => engine.next()
const nextString = (engine: Engine): string | Fault => engine.nextString()
const allocateBatch = (count: number): Batch => allocate(wholeNumber('count', count, 0, MAX_BATCH) * 8) as Batch

function signalOf(options: BatchOptions): AbortSignal | undefined {
  if ('aborted' in Object(options)) throw invalid('options', 'an object such as { signal }', options)
  const signal = record('options', options, ['signal']).signal as AbortSignal | undefined
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
    throw invalid('signal', 'an AbortSignal', signal)
  return signal
}

/** The public face of a driver. It is not frozen yet, so that a lease can add to it. */
export function generatorOf(driver: Driver): IdGenerator<string> {
  const { layout } = driver.settings
  const plan = planOf(layout)

  function generate(): bigint {
    const id = driver.post.engine.next()
    return typeof id === 'bigint' ? id : driver.retry(id, next)
  }

  return {
    layout,
    engine: driver.post.place.seat.counter.engineName,
    node: driver.post.node,
    generate,
    generateString() {
      const id = driver.post.engine.nextString()
      return typeof id === 'string' ? id : driver.retry(id, nextString)
    },
    tryGenerate() {
      let id = driver.post.engine.next()
      if (typeof id === 'object') id = driver.recover(id, next)
      if (typeof id === 'bigint') return id
      if (id.cause === 'ceiling') throw driver.errorFor(id)
      return undefined
    },
    generateBatch(count) {
      const batch = allocateBatch(count)
      driver.fill(batch, count)
      return batch
    },
    async generateBatchAsync(count, options = {}) {
      const signal = signalOf(options)
      signal?.throwIfAborted()
      const batch = allocateBatch(count)
      await driver.fillAsync(batch, count, signal)
      return batch
    },
    fill(target) {
      const view = viewOf(target)
      driver.fill(view, view.byteLength / 8)
      return target
    },
    decode: (id) => decodeWith(plan, id),
    *[Symbol.iterator]() {
      for (;;) yield generate()
    },
  }
}

/**
 * Makes a generator. All generators on a machine that could make the same ID advance one counter, so
 * it is safe to make many, in any thread or process.
 *
 * @throws `INVALID_OPTION`, `STATE_UNUSABLE`, `NODE_IN_USE` or `NATIVE_UNAVAILABLE`.
 * @example
 * const ids = createGenerator({ layout: layouts.twitter, node: { datacenter: 1, worker: 2 } })
 * ids.decode(ids.generate()).worker // 2
 */
export function createGenerator<Field extends string = 'node'>(options?: GeneratorOptions<Field>): IdGenerator<Field>
export function createGenerator(options: unknown = {}): IdGenerator<string> {
  const settings = settingsFrom(options)
  const backend = chooseBackend(settings.engine)
  const { node } = settings
  const post = node === undefined ? openUnconfigured(settings, backend) : openPost(settings, backend, node)
  return Object.freeze(generatorOf(new Driver(settings, post)))
}
