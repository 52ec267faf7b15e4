// The js engine. It mirrors `src/native/engine.rs`, and a property test checks that the two give the same results.

import { halves, HIGH, LITTLE_ENDIAN, LOW, whole } from '../id/halves.js'
import { tickAt, type TickTime } from '../id/time.js'
import { isBytes } from '../support/check.js'
import { monotonicMs } from '../support/clock.js'
import { Backoff } from './backoff.js'
import { selectClock } from './clock.js'
import type { Counter, Engine, EngineOptions, Failure, SequenceRange, Target } from './engine.js'
import { SequenceRanges } from './ranges.js'
import {
  joinPosition,
  NO_LIMIT,
  NO_POSITION,
  roomBelow,
  skipExhaustedRange,
  splitPosition,
  step,
  type Position,
} from './step.js'

/** The fields of a `JsCounter` that its engines work on. */
export interface JsCounterState {
  /** The next free position. */
  tick: number
  sequence: number
  /** False while the counter waits to join a state folder. */
  readonly isActive: boolean
  /** Only positions below the mark may be issued. */
  readonly mark: Position
  /** Writes a new mark if the last one is too old or too low. Returns false if the counter's files have changed. */
  ensureMark(nowMs: number, position: Position): boolean
  /** Identifies the engine whose fast path is valid. Any other change to the counter or its mark resets this. */
  fastPathOwner: symbol | undefined
}

/** Consecutive positions within one tick. */
interface Run {
  readonly first: Position
  readonly count: number
  /** How many positions were available from `first` on, at the clock reading `nowMs`. */
  readonly room: number
  readonly nowMs: number
}

/** Whether the engine waits for a full tick, and the position on which a wait has timed out. */
interface WaitMode {
  readonly blocks: boolean
  readonly timedOut: Position
}

const BLOCKING: WaitMode = { blocks: true, timedOut: NO_POSITION }

const isSame = (a: Position, b: Position): boolean => a.tick === b.tick && a.sequence === b.sequence

/** Writes `count` IDs that rise by `stride`, starting with the ID in `halves`. */
function writeRun(view: DataView, count: number, stride: number, littleEndian: boolean): void {
  const strideHigh = Math.floor(stride / 2 ** 32) | 0
  const strideLow = stride | 0
  const highAt = littleEndian ? 4 : 0
  let high = halves[HIGH]!
  let low = halves[LOW]!
  for (let at = 0; at < count * 8; at += 8) {
    view.setInt32(at + highAt, high, littleEndian)
    view.setInt32(at + 4 - highAt, low, littleEndian)
    const sum = (low + strideLow) | 0
    high = (high + strideHigh + (sum >>> 0 < low >>> 0 ? 1 : 0)) | 0
    low = sum
  }
}

export class JsEngine implements Engine {
  readonly counter: Counter & JsCounterState
  readonly options: EngineOptions
  readonly now: () => number
  readonly halves = halves
  /** Identifies this engine to its counter. A reference to the engine itself would keep it from being collected. */
  readonly #token = Symbol()
  readonly #ranges: SequenceRanges
  readonly #layoutEnd: Position
  readonly #idsPerTick: number
  /** What one tick and one sequence number add to an ID, and the two halves of the node's bits. */
  readonly #perTick: number
  readonly #perSequence: number
  readonly #nodeHigh: number
  readonly #nodeLow: number
  #leaseCeiling = NO_LIMIT
  /** The counter's value when a tick was last found full, and the clock's tick at that moment. */
  #lastFull = { next: NO_POSITION, clockTick: 0 }
  /**
   * The result of the last slow call. At the reading `nowMs`, any sequence number below `sequenceEnd` is allowed. Any
   * later tick below `tickEnd` is allowed in full. `high` and `low` are the halves of the current tick's first ID.
   */
  readonly #fastPath = { nowMs: NaN, sequenceEnd: 0, tickEnd: 0, high: 0, low: 0, shift: 0, epoch: 0, tickUs: 0 }

  constructor(counter: Counter & JsCounterState, options: EngineOptions, clock = selectClock(options.tickUs)) {
    this.counter = counter
    this.options = options
    this.now = clock
    this.#ranges = new SequenceRanges(options)
    this.#layoutEnd = splitPosition(options.layoutEnd, options.sequenceBits)
    this.#idsPerTick = 2 ** options.sequenceBits
    this.#fastPath.shift = options.sequenceShift
    this.#fastPath.epoch = options.epoch
    this.#fastPath.tickUs = options.tickUs
    this.#perTick = 2 ** options.timestampShift
    this.#perSequence = 2 ** options.sequenceShift
    this.#nodeHigh = Number(options.nodeBits >> 32n) | 0
    this.#nodeLow = Number(BigInt.asIntN(32, options.nodeBits))
  }

  bindNext<Fallback>(onFailure: (failure: Failure) => Fallback): () => bigint | Fallback {
    const { stats } = this.counter
    const generate = (): bigint | Fallback => {
      const id = this.#next()
      if (typeof id !== 'bigint') return onFailure(id)
      stats.generated++
      return id
    }
    return generate
  }

  fill(target: Target, from: number, to: number): Failure | undefined {
    return this.#fill(target, from, to, BLOCKING)
  }

  tryFill(target: Target, from: number, to: number, timedOutPosition?: bigint): Failure | undefined {
    const timedOut = timedOutPosition ? splitPosition(timedOutPosition, this.options.sequenceBits) : NO_POSITION
    return this.#fill(target, from, to, { blocks: false, timedOut })
  }

  setCeiling(leaseCeiling: bigint, ranges: readonly SequenceRange[] = []): void {
    this.#ranges.list = ranges
    this.counter.fastPathOwner = undefined
    this.#leaseCeiling = splitPosition(leaseCeiling, this.options.sequenceBits)
  }

  #fill(target: Target, from: number, to: number, waitMode: WaitMode): Failure | undefined {
    for (let filled = from; filled < to;) {
      const run = this.#reserve(to - filled, this.now(), waitMode)
      if ('reason' in run) return { ...run, filled }
      const view = new DataView(target.buffer, target.byteOffset + filled * 8, run.count * 8)
      this.#compose(run.first.tick, run.first.sequence)
      writeRun(view, run.count, this.#perSequence, LITTLE_ENDIAN && !isBytes(target))
      filled += run.count
      this.counter.stats.generated += run.count
    }
    return undefined
  }

  /**
   * Opening a new tick is written out here on purpose. At a server's request rate it happens on many calls, but too
   * rarely for V8 to optimize a separate function soon, and an unoptimized one costs more than the rest of the call.
   */
  #next(): bigint | Failure {
    const nowMs = this.now()
    const counter = this.counter
    const fastPath = this.#fastPath
    if (counter.fastPathOwner !== this.#token) return this.#nextSlow(nowMs)
    if (nowMs !== fastPath.nowMs) {
      const elapsedUs = (nowMs - fastPath.epoch) * 1000
      const isExact = Number.isInteger(nowMs) && elapsedUs < 2 ** 52
      const tick = isExact ? Math.floor(elapsedUs / fastPath.tickUs) : tickAt(nowMs, this.options).tick
      if (tick <= counter.tick || tick >= fastPath.tickEnd) return this.#nextSlow(nowMs)
      counter.tick = tick
      counter.sequence = 0
      const tickValue = tick * this.#perTick
      fastPath.nowMs = nowMs
      fastPath.sequenceEnd = this.#idsPerTick - 1
      fastPath.high = (tickValue / 2 ** 32) | this.#nodeHigh
      fastPath.low = tickValue | this.#nodeLow
    }
    if (counter.sequence >= fastPath.sequenceEnd) return this.#nextSlow(nowMs)
    halves[HIGH] = fastPath.high
    halves[LOW] = fastPath.low | (counter.sequence++ << fastPath.shift)
    return whole[0]!
  }

  #nextSlow(nowMs: number): bigint | Failure {
    const run = this.#reserve(1, nowMs, BLOCKING)
    if ('reason' in run) return run
    const { first, room } = run
    const { counter, options } = this
    // The fast path changes only the low half of an ID.
    if (options.sequenceShift + options.sequenceBits <= 32 && counter.tick === first.tick) {
      const fastPath = this.#fastPath
      this.#compose(first.tick, 0)
      fastPath.high = halves[HIGH]!
      fastPath.low = halves[LOW]!
      fastPath.nowMs = run.nowMs
      // Issuing a tick's last position moves the counter to the next tick, which only the slow path does.
      fastPath.sequenceEnd = Math.min(first.sequence + room, this.#idsPerTick - 1)
      const ticksStartAtZero = !options.carry && this.#ranges.areUnrestricted()
      const tickEnd = Math.min(this.#leaseCeiling.tick, counter.mark.tick, this.#layoutEnd.tick)
      fastPath.tickEnd = ticksStartAtZero ? tickEnd : 0
      counter.fastPathOwner = this.#token
    }
    this.#compose(first.tick, first.sequence)
    return whole[0]!
  }

  /** Writes the ID of a position to `halves`. Scaling by a power of two is exact, and `|` keeps the low 32 bits. */
  #compose(tick: number, sequence: number): void {
    const tickValue = tick * this.#perTick
    const sequenceValue = sequence * this.#perSequence
    halves[HIGH] = (tickValue / 2 ** 32) | (sequenceValue / 2 ** 32) | this.#nodeHigh
    halves[LOW] = tickValue | sequenceValue | this.#nodeLow
  }

  /** Reserves between 1 and `maxCount` positions. It waits for the next tick if the options and the caller allow that. */
  #reserve(maxCount: number, nowMs: number, { blocks, timedOut }: WaitMode): Run | Failure {
    const { options, counter } = this
    for (let backoff: Backoff | undefined; ; nowMs = this.now()) {
      const next = skipExhaustedRange(this.#ranges, { tick: counter.tick, sequence: counter.sequence })
      if (roomBelow(this.#leaseCeiling, next) === 0) return this.#fail('lease-ceiling', next, nowMs)
      if (!counter.isActive) return this.#fail('not-joined', next, nowMs)
      const now = tickAt(nowMs, options)
      const mayStartEarly = isSame(next, timedOut) || this.#hasClockTickedWhileBehind(next, now)
      const result = step(options, this.#ranges, this.#layoutEnd, next, now, mayStartEarly)
      if (typeof result !== 'string') return this.#advance(result, maxCount, nowMs)
      if (result !== 'tick-full') return this.#fail(result, next, nowMs)

      if (!isSame(next, this.#lastFull.next) || now.tick < this.#lastFull.clockTick) {
        this.#lastFull = { next, clockTick: now.tick }
      }
      if (!blocks || !options.waitsWhenFull) return this.#fail(result, next, nowMs)
      const startMs = monotonicMs()
      if (!backoff) counter.stats.waits++
      backoff ??= new Backoff(options.tickUs, now.offsetUs, options.cooldownUs, maxCount > 1)
      if (!backoff.pause(now.offsetUs)) timedOut = next
      counter.stats.waitedMs += monotonicMs() - startMs
    }
  }

  /** While the clock is behind the counter, each tick of the clock lets the counter open one more tick. */
  #hasClockTickedWhileBehind(next: Position, now: TickTime): boolean {
    return isSame(next, this.#lastFull.next) && now.tick > this.#lastFull.clockTick && now.tick < next.tick - 1
  }

  /** Advances the counter past a run that starts at `first`, as far as the lease and the mark allow. */
  #advance(first: Position, maxCount: number, nowMs: number): Run | Failure {
    const counter = this.counter
    const leased = roomBelow(this.#leaseCeiling, first)
    if (leased === 0) return this.#fail('lease-ceiling', first, nowMs)
    if (!counter.ensureMark(nowMs, first)) return this.#fail('not-joined', first, nowMs)
    const leftInRange = this.#ranges.forTick(first.tick).end - first.sequence
    const room = Math.min(leftInRange, leased, roomBelow(counter.mark, first), roomBelow(this.#layoutEnd, first))
    const count = Math.min(maxCount, room)
    const fillsTick = first.sequence + count === this.#idsPerTick
    counter.fastPathOwner = undefined
    counter.tick = fillsTick ? first.tick + 1 : first.tick
    counter.sequence = fillsTick ? 0 : first.sequence + count
    return { first, count, room, nowMs }
  }

  #fail(reason: Failure['reason'], position: Position, nowMs: number): Failure {
    return { reason, position: joinPosition(position, this.options.sequenceBits), nowMs, filled: 0 }
  }
}
