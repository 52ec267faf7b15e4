import { openPost, type Post } from '../driver.js'
import { tickOf, type Backend } from '../engine/engine.js'
import type { Settings } from '../options.js'
import { leavePlace } from '../state/seat.js'
import type { Grant } from './store.js'

/** One node, for as long as it is held: an engine that can use the granted ticks and no others. */
export class Tenure {
  readonly grant: Grant
  readonly post: Post
  /** The first tick that may not be used. */
  #ceiling = 0
  /** The first tick that was not used, once the tenure has ended. */
  #endedAt: number | undefined

  constructor(settings: Settings, backend: Backend, grant: Grant) {
    this.grant = grant
    this.post = openPost(settings, backend, grant.node, true)
    this.post.engine.setCeiling(0n)
  }

  get ceiling(): number {
    return this.#ceiling
  }

  get ended(): boolean {
    return this.#endedAt !== undefined
  }

  /** Whether the counter has reached the ceiling, which it can do before the clock does. */
  get usedUp(): boolean {
    return this.ended || this.post.place.seat.counter.position() >= this.#positionOf(this.#ceiling)
  }

  /** The first tick of which the counter has issued nothing. */
  get unusedTick(): number {
    const position = this.post.place.seat.counter.position()
    return this.#endedAt ?? (position > 0n ? tickOf(position - 1n, this.post.rules) + 1 : 0)
  }

  /** With `opened`, the tick is taken as begun, so that its IDs need not wait for a clock that is behind. */
  startAt(tick: number, opened: boolean): void {
    this.post.place.seat.counter.raise(this.#positionOf(tick) + (opened ? 1n : 0n))
  }

  /** Only for a ceiling that the store has recorded. */
  raiseCeiling(tick: number): void {
    if (this.ended || tick <= this.#ceiling) return
    this.#ceiling = tick
    this.post.engine.setCeiling(this.#positionOf(tick))
  }

  /** Stops the engine for good, and returns the lowest ceiling that the store may be left with. */
  end(): number {
    if (!this.ended) {
      this.post.engine.setCeiling(0n)
      // Others on this machine may have taken a shared counter past the ceiling, under leases of their own.
      this.#endedAt = Math.max(Math.min(this.unusedTick, this.#ceiling), this.grant.floor)
      this.#ceiling = Math.min(this.#ceiling, this.#endedAt)
      leavePlace(this.post.place)
    }
    return this.unusedTick
  }

  #positionOf(tick: number): bigint {
    const { sequenceBits, end } = this.post.rules
    const position = BigInt(tick) << BigInt(sequenceBits)
    return position < end ? position : end
  }
}
