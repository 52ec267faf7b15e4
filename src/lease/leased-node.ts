import { getTick, min, toPosition } from '../engine/counter-key.js'
import type { Engine } from '../engine/engine.js'
import { toError } from '../generator/errors.js'
import { selectAddon } from '../generator/host.js'
import { openEngine } from '../generator/open-engine.js'
import { timeOfTick } from '../id/time.js'
import { monotonicMs } from '../support/clock.js'
import type { GraupelError } from '../support/errors.js'
import type { LeaseSettings } from './options.js'
import type { Allocation } from './split.js'
import { buildRequest } from './store-client.js'
import type { Grant, Receipt } from './store.js'

function describeRefusal(node: number, refused: Receipt['refused']): string {
  if (refused === 'taken') return `node ${node} is now leased to another holder`
  if (refused === 'lost')
    return `the lease on node ${node} expired, and cannot be renewed because the store may have lost data since the last renewal`
  return `the store has refused to renew the lease on node ${node}`
}

/** One leased node and its engine, which is restricted to the granted ticks and the allocated sequence ranges. */
export class LeasedNode {
  readonly grant: Grant
  readonly engine: Engine
  /** The lease ceiling: the first tick that the engine may not use. */
  ceiling = 0
  /** The name of the server that last confirmed the lease. */
  server: string | undefined
  /** Why the node was stopped, unless that was only to release it. */
  stopReason: string | undefined
  /** Whether the store refused to renew the lease before it expired, which indicates data loss in the store. */
  takenEarly = false
  readonly #settings: LeaseSettings
  readonly #allocation: Allocation
  /** When the store last confirmed the lease, on the store's clock. */
  #confirmedAt: number | undefined
  /** The store must not grant the node to another process before this time on the monotonic clock. */
  #guaranteedUntil = 0
  /** The first unused tick at the time of `stop()`. */
  #stoppedAtTick: number | undefined

  constructor(settings: LeaseSettings, grant: Grant, allocation: Allocation) {
    this.grant = grant
    this.engine = openEngine(settings.generator, selectAddon(settings.generator), grant.node, true)
    this.server = grant.server
    this.#settings = settings
    this.#allocation = allocation
    this.#confirmedAt = grant.confirmedAt
    this.engine.setCeiling(0n)
  }

  get stopped(): boolean {
    return this.#stoppedAtTick !== undefined
  }

  get expired(): boolean {
    return this.exhausted || this.#settings.tickAfter(0) >= this.ceiling
  }

  /** Whether the counter has reached the ceiling. The counter can run ahead of the clock, and so get there first. */
  get exhausted(): boolean {
    return this.stopped || this.engine.counter.position() >= this.#toPosition(this.ceiling)
  }

  get #firstUnusedTick(): number {
    const position = this.engine.counter.position()
    return this.#stoppedAtTick ?? (position > 0n ? getTick(position - 1n, this.engine.options) + 1 : 0)
  }

  /** Returns the `CLOCK_BEHIND` error that generating an ID would throw, if the counter is too far ahead. */
  getClockError(): GraupelError | undefined {
    const nowMs = this.#settings.now()
    const aheadMs = timeOfTick(this.#firstUnusedTick - 1, this.engine.options) - nowMs
    if (this.stopped || aheadMs * 1000 <= this.engine.options.maxDriftUs) return undefined
    const failure = { reason: 'clock-behind', position: this.engine.counter.position(), nowMs, filled: 0 } as const
    return toError(failure, this.engine.options, this.#settings.generator)
  }

  /** `skipFirst` skips the tick's first position, so that the engine uses the tick without waiting for the clock. */
  startAt(tick: number, skipFirst: boolean): void {
    this.engine.counter.advanceTo(this.#toPosition(tick) + (skipFirst ? 1n : 0n))
  }

  /**
   * Requests a ceiling that is `grantMs` past the clock, or past the counter if the counter is ahead. The response
   * counts even if the caller has timed out.
   */
  renew(): Promise<void> {
    const { store, grantMs, tickAfter } = this.#settings
    const { maxDriftUs, tickUs } = this.engine.options
    const { node, token } = this.grant
    const counterTick = Math.min(this.#firstUnusedTick - 1, tickAfter(maxDriftUs / 1000))
    const ceiling = Math.max(tickAfter(grantMs), counterTick + Math.floor((grantMs * 1000) / tickUs)) + 1
    const receipt: Receipt = {}
    const request = { ...buildRequest(this.#settings), node, token, ceiling, confirmedAt: this.#confirmedAt, receipt }
    const requestedAt = monotonicMs()
    return store.renew(request).then((renewed) => {
      if (this.stopped) return
      if (!renewed) {
        this.takenEarly = !this.expired && monotonicMs() < this.#guaranteedUntil
        this.stop(describeRefusal(node, receipt.refused))
        return
      }
      this.#guaranteedUntil = requestedAt + grantMs
      this.#confirmedAt = receipt.confirmedAt ?? request.confirmedAt
      this.server = receipt.server ?? this.server
      this.ceiling = Math.max(this.ceiling, ceiling)
      const ranges = this.#confirmedAt === undefined ? [] : this.#allocation.getRanges(this.#confirmedAt)
      this.engine.setCeiling(this.#toPosition(this.ceiling), ranges)
    })
  }

  /** Stops the engine permanently, and returns the lowest ceiling that is safe to record in the store. */
  stop(reason?: string): number {
    if (!this.stopped) {
      this.stopReason = reason
      this.engine.setCeiling(0n)
      // Other generators on this machine may have moved a shared counter past this ceiling under their own leases.
      this.#stoppedAtTick = Math.max(Math.min(this.#firstUnusedTick, this.ceiling), this.grant.floor)
      this.ceiling = Math.min(this.ceiling, this.#stoppedAtTick)
      this.engine.counter.membership?.removeUser()
    }
    return this.#firstUnusedTick
  }

  #toPosition(tick: number): bigint {
    return min(toPosition(tick, this.engine.options), this.engine.options.layoutEnd)
  }
}
