// The pure-TypeScript engine: the twin of `src/native/generator.rs`, on a word that one thread owns.

import { tickAt, type Now } from '../time.js'
import { Backoff } from './backoff.js'
import { fineNow, wallClock } from './clock.js'
import type { Backend, Counter, Engine, Fault, Rules, Target } from './engine.js'
import { join, roomBelow, split, step, type Position } from './step.js'

const wide = /* @__PURE__ */ new BigUint64Array(1)
const halves = /* @__PURE__ */ new Int32Array(wide.buffer)
const LITTLE_ENDIAN = /* @__PURE__ */ (() => new Uint8Array(Uint16Array.of(1).buffer)[0] === 1)()
const LOW = LITTLE_ENDIAN ? 0 : 1

const NOWHERE: Position = { tick: -1, sequence: 0 }
const UNBOUNDED: Position = { tick: Infinity, sequence: 0 }
const same = (a: Position, b: Position): boolean => a.tick === b.tick && a.sequence === b.sequence

class FallbackCounter implements Counter {
  readonly engineName = 'js'
  readonly now = fineNow
  tick = 0
  sequence = 0
  fromMs = 0
  untilMs = 0
  limit = NOWHERE

  constructor(readonly sequenceBits: number) {}

  position(): bigint {
    return join(this, this.sequenceBits)
  }

  raise(position: bigint): void {
    if (position > this.position()) Object.assign(this, split(position, this.sequenceBits))
  }

  permit(fromMs: number, untilMs: number, limit: bigint): void {
    this.fromMs = fromMs
    this.untilMs = untilMs
    this.limit = split(limit, this.sequenceBits)
  }

  map(): void {}

  isIntact(): boolean {
    return true
  }

  engine(rules: Rules, clock = wallClock(rules.tickUs)): Engine {
    return new FallbackEngine(this, rules, clock)
  }
}

interface Run {
  readonly first: Position
  readonly count: number
}

class FallbackEngine implements Engine {
  readonly #counter: FallbackCounter
  readonly #rules: Rules
  readonly #clock: () => number
  readonly #end: Position
  readonly #idsPerTick: number
  #ceiling = UNBOUNDED
  /** The used-up word last seen, and the clock's tick at that time. */
  #stall = { word: NOWHERE, tick: 0 }

  constructor(counter: FallbackCounter, rules: Rules, clock: () => number) {
    this.#counter = counter
    this.#rules = rules
    this.#clock = clock
    this.#end = split(rules.end, rules.sequenceBits)
    this.#idsPerTick = 2 ** rules.sequenceBits
  }

  next(): bigint | Fault {
    const run = this.#take(1, this.#clock(), undefined)
    return 'cause' in run ? run : this.#idAt(run.first)
  }

  nextString(): string | Fault {
    const id = this.next()
    return typeof id === 'bigint' ? id.toString() : id
  }

  fill(target: Target, from: number, to: number, bigEndian: boolean, overdue?: bigint): Fault | undefined {
    const littleEndian = LITTLE_ENDIAN && !bigEndian
    const stride = 2 ** this.#rules.sequenceShift
    const [strideHigh, strideLow] = [Math.floor(stride / 2 ** 32), stride % 2 ** 32]
    const [highAt, lowAt] = littleEndian ? [4, 0] : [0, 4]
    for (let filled = from; filled < to;) {
      const run = this.#take(to - filled, this.#clock(), overdue)
      if ('cause' in run) return { ...run, filled }
      const view = new DataView(target.buffer, target.byteOffset + filled * 8, run.count * 8)
      wide[0] = this.#idAt(run.first)
      let high = halves[1 - LOW]!
      let low = halves[LOW]! >>> 0
      for (let at = 0; at < view.byteLength; at += 8) {
        view.setInt32(at + highAt, high, littleEndian)
        view.setUint32(at + lowAt, low, littleEndian)
        const sum = (low + strideLow) >>> 0
        high = (high + strideHigh + (sum < low ? 1 : 0)) | 0
        low = sum
      }
      filled += run.count
    }
    return undefined
  }

  setCeiling(ceiling: bigint): void {
    this.#ceiling = split(ceiling, this.#rules.sequenceBits)
  }

  #idAt({ tick, sequence }: Position): bigint {
    const { timestampShift, sequenceShift, nodeBits } = this.#rules
    return (BigInt(tick) << BigInt(timestampShift)) | (BigInt(sequence) << BigInt(sequenceShift)) | nodeBits
  }

  /** Takes between one and `want` positions, starting from the reading `nowMs`. */
  #take(want: number, nowMs: number, callerOverdue: bigint | undefined): Run | Fault {
    const rules = this.#rules
    let overdue = callerOverdue ? split(callerOverdue, rules.sequenceBits) : NOWHERE
    for (let backoff: Backoff | undefined; ; nowMs = this.#clock()) {
      const word = { tick: this.#counter.tick, sequence: this.#counter.sequence }
      const now = tickAt(nowMs, rules)
      const first = step(rules, this.#end, word, now, same(word, overdue) || this.#isPaced(word, now))
      if (typeof first !== 'string') return this.#claim(first, want, nowMs)
      if (first === 'full' && (!same(word, this.#stall.word) || now.tick < this.#stall.tick)) {
        this.#stall = { word, tick: now.tick }
      }
      if (first !== 'full' || !rules.waits || callerOverdue !== undefined) return this.#fault(first, word, nowMs)
      backoff ??= new Backoff(rules.tickUs, now.intoUs, rules.cooldownUs, want > 1)
      if (!backoff.pause(now.intoUs)) overdue = word
    }
  }

  /** While the clock is behind the counter, each tick of the clock lets the counter open one more. */
  #isPaced(word: Position, now: Now): boolean {
    return same(word, this.#stall.word) && now.tick > this.#stall.tick && now.tick < word.tick - 1
  }

  #claim(first: Position, want: number, nowMs: number): Run | Fault {
    const counter = this.#counter
    const leased = roomBelow(this.#ceiling, first)
    if (leased === 0) return this.#fault('ceiling', first, nowMs)
    const permitted = nowMs >= counter.fromMs && nowMs < counter.untilMs ? roomBelow(counter.limit, first) : 0
    if (permitted === 0) return this.#fault('lapsed', first, nowMs)
    const left = this.#idsPerTick - first.sequence
    const count = Math.min(want, left, leased, permitted, roomBelow(this.#end, first))
    counter.tick = count === left ? first.tick + 1 : first.tick
    counter.sequence = count === left ? 0 : first.sequence + count
    return { first, count }
  }

  #fault(cause: Fault['cause'], position: Position, nowMs: number): Fault {
    return { cause, position: join(position, this.#rules.sequenceBits), nowMs, filled: 0 }
  }
}

export const fallback: Backend = { name: 'js', counter: (key) => new FallbackCounter(key.sequenceBits) }
