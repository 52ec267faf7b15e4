import type { CounterKey } from './counter-key.js'
import {
  CHECK_INTERVAL_MS,
  createStats,
  type Counter,
  type CounterStats,
  type Engine,
  type EngineOptions,
  type Membership,
} from './engine.js'
import { JsEngine, type JsCounterState } from './js-engine.js'
import { joinPosition, NO_LIMIT, NO_POSITION, roomBelow, splitPosition, type Position } from './step.js'

/** Records a mark above `position` and returns it, or returns `undefined` if the counter's files have changed. */
type WriteMark = (nowMs: number, position: bigint) => bigint | undefined

/** A counter that belongs to one thread. Its engines read and write its fields directly. */
export class JsCounter implements Counter, JsCounterState {
  readonly engineName = 'js'
  readonly stats = createStats()
  readonly #sequenceBits: number
  #writeMark: WriteMark | undefined
  #markedAtMs = 0
  membership: Membership | undefined = undefined
  tick = 0
  sequence = 0
  isActive = true
  mark = NO_LIMIT
  fastPathOwner: symbol | undefined = undefined

  constructor({ sequenceBits }: CounterKey) {
    this.#sequenceBits = sequenceBits
  }

  getTotalStats(): CounterStats {
    return { ...this.stats }
  }

  position(): bigint {
    return joinPosition(this, this.#sequenceBits)
  }

  advanceTo(position: bigint): void {
    this.fastPathOwner = undefined
    if (position > this.position()) Object.assign(this, splitPosition(position, this.#sequenceBits))
  }

  pause(): void {
    this.fastPathOwner = undefined
    this.isActive = false
    this.mark = NO_POSITION
  }

  /** From now on, no position is issued before `writeMark` has recorded a higher one. */
  resume(writeMark: WriteMark): void {
    this.isActive = true
    this.#writeMark = writeMark
  }

  ensureMark(nowMs: number, position: Position): boolean {
    const isCurrent = Math.abs(nowMs - this.#markedAtMs) < CHECK_INTERVAL_MS && roomBelow(this.mark, position) > 0
    if (isCurrent || !this.#writeMark) return true
    // The new mark may be lower than the old one, so nothing may rely on the old one if the write fails halfway.
    this.fastPathOwner = undefined
    this.mark = NO_POSITION
    const mark = this.#writeMark(nowMs, joinPosition(position, this.#sequenceBits))
    if (mark === undefined) return false
    this.mark = splitPosition(mark, this.#sequenceBits)
    this.#markedAtMs = nowMs
    return true
  }

  createEngine(options: EngineOptions, clock?: () => number): Engine {
    return new JsEngine(this, options, clock)
  }
}
