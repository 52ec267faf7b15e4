import { getLastIdTime } from '../engine/counter-key.js'
import type { Engine, EngineName, Failure } from '../engine/engine.js'
import { MAX_BATCH, toTargetView, type FillTarget } from '../engine/target.js'
import { toDecimal, toDecimals } from '../id/decimal.js'
import { decodeWithPlan } from '../id/decode.js'
import { HIGH, LOW } from '../id/halves.js'
import type { IdLike } from '../id/id.js'
import { getBitPlan, type Layout, type Parts } from '../id/layout.js'
import { checkInteger, checkObject } from '../support/check.js'
import { warnOnce } from '../support/environment.js'
import { invalidOption, type GraupelError } from '../support/errors.js'
import { chooseNode } from './choose-node.js'
import { openDevelopmentNode } from './development-node.js'
import { describeNearEnd, toError } from './errors.js'
import { fillAsync } from './fill-async.js'
import { allocate, selectAddon } from './host.js'
import { openEngine } from './open-engine.js'
import { resolveSettings, type GeneratorOptions, type GeneratorSettings } from './options.js'
import { bindWithRetries, fillWithRetries } from './retry.js'

/** IDs as bytes: eight each, big-endian, ascending. A `Buffer` in Node, and a `Uint8Array` on the web. */
export type Batch = typeof globalThis extends { Buffer: { alloc(size: number): infer Bytes } } ? Bytes : Uint8Array

/** What `generateBatchAsync` takes. */
export interface BatchOptions {
  /** Rejects the batch with the signal's reason. The IDs made so far are dropped, never reused. */
  readonly signal?: AbortSignal | undefined
}

/** What `stats` returns. The counts cover all of this thread's generators on one node. */
export interface Stats {
  /** How many IDs the thread has made. */
  readonly generated: number
  /** How often the thread has found a tick full, and waited for the next. */
  readonly waits: number
  /** The total time of those waits. */
  readonly waitedMs: number
  /** How far the node's last ID is ahead of the clock, after borrowing or a step back of the clock. Otherwise 0. */
  readonly aheadMs: number
}

/** A source of IDs. Its functions also work when called without `this`, and iterating over it never ends. */
export interface IdGenerator<Field extends string = string> extends Iterable<bigint> {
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
  /** A new ID as a decimal string, which suits JSON and `pg`. It throws the same errors as `generate`. */
  readonly generateString: () => string
  /** Returns `count` new IDs (0 to 2^20) as ascending decimal strings. It blocks for as many ticks as they need. */
  readonly generateStrings: (count: number) => string[]
  /** Like `generate`, but returns `undefined` instead of throwing because of a full tick or the clock. */
  readonly tryGenerate: () => bigint | undefined
  /** Returns `count` new IDs (0 to 2^24) as bytes. It blocks for as many ticks as they need. */
  readonly generateBatch: (count: number) => Batch
  /** Like `generateBatch`, but does not block the event loop. */
  readonly generateBatchAsync: (count: number, options?: BatchOptions) => Promise<Batch>
  /** Fills `target` with new IDs and returns it. If it throws, discard the target's contents. */
  readonly fill: <Filled extends FillTarget>(target: Filled) => Filled
  /** Splits an ID of this layout into its parts. */
  readonly decode: (id: IdLike) => Parts<Field>
  /** What this thread has done on its node, for monitoring. */
  readonly stats: () => Stats
}

/** This many strings take about 50 MB of heap. Running out of heap would end the process instead of throwing. */
export const MAX_STRINGS = 2 ** 20

const allocateBatch = (count: number): Batch => allocate(checkInteger('count', count, 0, MAX_BATCH) * 8) as Batch

/** Validates an options object that may have only a `signal`, and returns that. */
export function getSignal(options: BatchOptions): AbortSignal | undefined {
  if ('aborted' in Object(options)) throw invalidOption('options', 'an object such as { signal }', options)
  const signal = checkObject('options', options, ['signal']).signal as AbortSignal | undefined
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw invalidOption('signal', 'an AbortSignal', signal)
  }
  return signal
}

function getStats({ counter, options, now }: Engine): Stats {
  const lastMs = getLastIdTime(counter.position(), options) ?? -Infinity
  // The ticks that a thread skips while it waits for a new state file hold no IDs.
  const aheadMs = lastMs - now() - (counter.membership?.startDelayMs() ?? 0)
  return { ...counter.getTotalStats(), aheadMs: Math.max(aheadMs, 0) }
}

/**
 * Builds a generator's public methods on an engine. A lease passes `getCeilingError` to explain the failure
 * `lease-ceiling`, and calls `setEngine` when it moves to another node.
 */
export function createMethods(
  settings: GeneratorSettings,
  engine: Engine,
  getCeilingError?: () => GraupelError,
): { methods: Omit<IdGenerator<string>, 'node'>; setEngine: (engine: Engine) => void } {
  const plan = getBitPlan(settings.layout)
  let next = bindWithRetries(engine, fail)
  let tryNext = bindWithRetries(engine, failOnlyForLease)
  const layoutEnd = !settings.clock && describeNearEnd(settings.layout, engine.now())
  if (layoutEnd) warnOnce('GRAUPEL_LAYOUT_END', layoutEnd)

  function setEngine(replacement: Engine): void {
    engine = replacement
    next = bindWithRetries(engine, fail)
    tryNext = bindWithRetries(engine, failOnlyForLease)
  }

  function fail(failure: Failure): never {
    if (failure.reason === 'lease-ceiling' && getCeilingError) throw getCeilingError()
    throw toError(failure, engine.options, settings)
  }

  function failOnlyForLease(failure: Failure): undefined {
    return failure.reason === 'lease-ceiling' ? fail(failure) : undefined
  }

  // Only a lease needs the extra call, because its engine can be replaced.
  const generate = getCeilingError ? () => next() : next
  const methods: Omit<IdGenerator<string>, 'node'> = {
    layout: settings.layout,
    engine: engine.counter.engineName,
    generate,
    generateString() {
      generate()
      return toDecimal(engine.halves[HIGH]!, engine.halves[LOW]!)
    },
    generateStrings(count) {
      const ids = new BigUint64Array(checkInteger('count', count, 0, MAX_STRINGS))
      const failure = fillWithRetries(engine, ids, count)
      return failure ? fail(failure) : toDecimals(ids)
    },
    tryGenerate: () => tryNext(),
    generateBatch(count) {
      const batch = allocateBatch(count)
      const failure = fillWithRetries(engine, batch, count)
      return failure ? fail(failure) : batch
    },
    async generateBatchAsync(count, options = {}) {
      const signal = getSignal(options)
      signal?.throwIfAborted()
      const batch = allocateBatch(count)
      const failure = await fillAsync(() => engine, batch, signal)
      return failure ? fail(failure) : batch
    },
    fill(target) {
      const view = toTargetView(target)
      const failure = fillWithRetries(engine, view, view.byteLength / 8)
      return failure ? fail(failure) : target
    },
    decode: (id) => decodeWithPlan(plan, id),
    stats: () => getStats(engine),
    *[Symbol.iterator]() {
      for (;;) yield generate()
    },
  }
  return { methods, setEngine }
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
  const settings = resolveSettings(options)
  const addon = selectAddon(settings)
  const chosen = chooseNode(settings)
  const { node, engine } =
    chosen === undefined
      ? openDevelopmentNode(settings, addon)
      : { node: chosen, engine: openEngine(settings, addon, chosen) }
  return Object.freeze({ ...createMethods(settings, engine).methods, node })
}
